import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'

let channels = 0

/** An app that relays a channel, and counts its generators. */
export function relay(options) {
	const channel = makeChannel(`relay ${channels++}`)
	const state = {channel, began: 0, ended: 0}
	async function* events() {
		state.began++
		try {
			for await (const data of channel.subscribe()) yield {data}
		} finally {
			state.ended++
		}
	}
	return Object.assign(state, {app: () => setSse(events, options)})
}
