// Every page works without this script. It adds local times, questions before deleting, and live updates.

const timeFormat = new Intl.DateTimeFormat(undefined, {
	month: 'short',
	day: 'numeric',
	hour: 'numeric',
	minute: '2-digit',
})

function localiseTimes() {
	for (const time of document.querySelectorAll('time')) time.textContent = timeFormat.format(new Date(time.dateTime))
}

document.addEventListener('submit', event => {
	const question = event.target.dataset.confirm
	if (question && !confirm(question)) event.preventDefault()
})

const region = document.querySelector('[data-live]')
const badge = document.getElementById('live')
let shown = region?.innerHTML
let isRefreshing = false
let isStale = false
let events

/** The server renders the page again, and its live part replaces this one's. Changes meanwhile add one more round. */
async function refresh() {
	isStale = true
	if (isRefreshing) return
	isRefreshing = true
	try {
		while (isStale) {
			isStale = false
			const response = await fetch(location.href)
			if (response.redirected || response.status === 404) return location.reload()
			if (response.ok) show(new DOMParser().parseFromString(await response.text(), 'text/html'))
			// A busy board must not use up its readers' rate limit.
			await new Promise(resolve => setTimeout(resolve, 500))
		}
	} finally {
		isRefreshing = false
	}
}

function show(page) {
	const fresh = page.querySelector('[data-live]')
	if (fresh.innerHTML === shown) return
	shown = fresh.innerHTML
	region.replaceChildren(...fresh.childNodes)
	document.title = page.title
	localiseTimes()
}

/** Only a visible tab listens, since a browser opens few connections to one server. */
function listen() {
	events?.close()
	badge.hidden = true
	if (document.hidden) return
	events = new EventSource('/events')
	events.addEventListener('ready', () => {
		badge.hidden = false
		refresh()
	})
	events.addEventListener('change', ({data}) => {
		if (['all', String(JSON.parse(data).noteId)].includes(region.dataset.live)) refresh()
	})
	events.addEventListener('error', () => {
		badge.hidden = true
		// The browser retries a lost connection by itself, but not one that was refused with a status.
		if (events.readyState === EventSource.CLOSED) setTimeout(listen, 10_000)
	})
}

localiseTimes()
if (region) {
	document.addEventListener('visibilitychange', listen)
	listen()
}
