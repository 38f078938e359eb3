/**
 * Both ways between chains and fetch handlers, which are functions from a `Request` to a `Response`.
 *
 * @module dx-server/fetch
 */
export type {FetchCall} from '../../core/transport.js'
export {getEnv, getFetchCall} from './call.js'
export {type FetchHandler, type FromFetchOptions, fromFetch, getFetchRequest} from './from-fetch.js'
export {type ChainFetch, type ToFetchOptions, toFetch} from './to-fetch.js'
