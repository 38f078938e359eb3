/**
 * Calls an app with the types of its routes. It needs only `fetch`, so it runs in a browser too.
 *
 * @module dx-server/client
 */
export {type ClientOptions, createClient} from './client.js'
export type {CallOptions, Client, ClientOfRoutes, ClientResponse, Problem} from './types.js'
export type {Wire} from './wire.js'
