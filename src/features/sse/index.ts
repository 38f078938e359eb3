/**
 * Server-sent events, for a browser's `EventSource`.
 *
 * @module dx-server/sse
 */
export type {SseEvent} from './format.js'
export {type SseOptions, setSse} from './set-sse.js'
export type {SseConnection, SseEvents, SseSource} from './source.js'
