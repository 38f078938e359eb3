import {checkOptions, headerText, rules} from '../../helpers/index.js'
import {getHeader, type HeaderValues, setNodeStream} from '../../index.js'
import {EventStream} from './event-stream.js'
import {Connection, type SseSource} from './source.js'

/** Options of `setSse`. */
export interface SseOptions {
	/** After this long without an event a comment is sent, so that proxies keep the stream. Default: 15,000; 0 is off. */
	heartbeat?: number
	/** Further headers of the reply. */
	headers?: HeaderValues
}

const optionRules = {heartbeat: rules.delay(), headers: rules.any}
const type = 'text/event-stream; charset=utf-8'
// `no-transform` keeps compressors from holding events back, and the second header does the same for nginx.
const defaultHeaders = {'Cache-Control': 'no-cache, no-transform', 'X-Accel-Buffering': 'no'}

/**
 * Answers with server-sent events. The headers go out at once, and each event as it comes. When the client leaves or
 * the server shuts down, the iterator is returned, so that a generator's `finally` runs.
 *
 * @example
 * setSse(async function* () {
 * 	for await (const message of chat.subscribe()) yield {event: 'chat', data: message}
 * })
 */
export function setSse(events: SseSource, options?: SseOptions): void {
	const {heartbeat = 15_000, headers} = checkOptions('setSse()', options, optionRules)
	const lastEventId = headerText(getHeader('last-event-id') ?? '') || undefined
	const stream = new EventStream(events, new Connection(lastEventId), heartbeat)
	setNodeStream(stream, {live: true, type, headers: {...defaultHeaders, ...headers}})
}
