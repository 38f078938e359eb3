const region = document.querySelector('[data-live]')
const badge = document.getElementById('live')
let shown = region?.innerHTML
let isRefreshing = false
let isStale = false
let events
let retry
let onChange

function showState(isLive) {
	badge.textContent = isLive ? 'Live' : 'Offline'
	badge.classList.toggle('off', !isLive)
}

/** The server renders the page again, and its live part replaces this one's. */
async function load() {
	const response = await fetch(location.href, {signal: AbortSignal.timeout(10_000)})
	// The login has ended, or the note is gone.
	if (response.redirected || response.status === 404) return location.replace(response.url)
	if (!response.ok) throw new Error(`The server answered ${response.status}`)
	const page = new DOMParser().parseFromString(await response.text(), 'text/html')
	const fresh = page.querySelector('[data-live]')
	if (fresh.innerHTML === shown) return
	shown = fresh.innerHTML
	region.replaceChildren(...fresh.childNodes)
	document.title = page.title
	onChange()
}

/** Changes that come during a refresh add one more round. */
async function refresh() {
	isStale = true
	if (isRefreshing) return
	isRefreshing = true
	try {
		while (isStale) {
			isStale = false
			await load()
			showState(events.readyState === EventSource.OPEN)
			// A busy board must not use up its readers' rate limit.
			await new Promise(resolve => setTimeout(resolve, 500))
		}
	} catch {
		tryAgainLater()
	} finally {
		isRefreshing = false
	}
}

function tryAgainLater() {
	showState(false)
	events.close()
	clearTimeout(retry)
	retry = setTimeout(listen, 3000)
}

/** Only a visible tab listens, since a browser opens few connections to one server. */
function listen() {
	events?.close()
	clearTimeout(retry)
	if (document.hidden) return badge.replaceChildren()
	events = new EventSource('/events')
	events.addEventListener('ready', refresh)
	events.addEventListener('change', ({data}) => {
		if (['all', String(JSON.parse(data).noteId)].includes(region.dataset.live)) refresh()
	})
	events.addEventListener('error', () => {
		// A stream that was refused does not say why. Loading the page shows whether the login has ended.
		if (events.readyState === EventSource.CLOSED) refresh()
		tryAgainLater()
	})
}

/** Keeps the page's live part, if it has one, up to date, and calls `afterChange` whenever that is replaced. */
export function keepLive(afterChange) {
	if (!region) return
	onChange = afterChange
	document.addEventListener('visibilitychange', listen)
	listen()
}
