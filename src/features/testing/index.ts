/**
 * Tests of a whole app, or of one function that uses getters, with no port.
 *
 * @module dx-server/testing
 */
export {type TestClient, type TestClientOptions, type TestRequestInit, testClient} from './client.js'
export type {TestCookies} from './cookie-jar.js'
export {type InRequestInit, inRequest} from './in-request.js'
