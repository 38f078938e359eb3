/**
 * Converts between chains and fetch handlers. A fetch handler takes a `Request` and returns a `Response`.
 *
 * @module dx-server/fetch
 */
export type {FetchCall} from '../../core/transport.js'
export {getEnv, getFetchCall} from './call.js'
export {type FetchHandler, type FromFetchOptions, fromFetch, getFetchRequest} from './from-fetch.js'
export {type ChainFetch, type ToFetchOptions, toFetch} from './to-fetch.js'
