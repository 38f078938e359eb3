import {router} from 'dx-server'
import {setSse} from 'dx-server/sse'
import {changes} from '../data/changes.js'
import {requireUser} from '../session.js'

async function* events() {
	const subscription = changes.subscribe()
	await subscription.ready
	// Tells the page to catch up on what happened while it was not listening.
	yield {event: 'ready', data: {}}
	for await (const change of subscription) yield {event: 'change', data: change}
}

export const liveUpdates = router.get({'/events': [requireUser, () => setSse(events)]})
