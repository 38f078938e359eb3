/**
 * Calls an app with the types of its routes. It needs only `fetch`, so it runs in a browser too.
 *
 * @module dx-server/client
 */
export {type ClientOptions, createClient} from './client.js'
export {StreamError} from './events.js'
export type {ClientResponse, Problem} from './response-types.js'
export type {CallOptions, Client, ClientOfRoutes, Urls, UrlsOfRoutes} from './types.js'
export {makeUrls} from './urls.js'
export type {Wire} from './wire.js'
