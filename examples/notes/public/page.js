// Every page works without scripts. They add local times, earlier answers from forms, and live updates.
import './forms.js'
import {keepLive} from './live.js'

const timeFormat = new Intl.DateTimeFormat(undefined, {
	month: 'short',
	day: 'numeric',
	hour: 'numeric',
	minute: '2-digit',
})

function localiseTimes() {
	for (const time of document.querySelectorAll('time')) time.textContent = timeFormat.format(new Date(time.dateTime))
}

localiseTimes()
keepLive(localiseTimes)
