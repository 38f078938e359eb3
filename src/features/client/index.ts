/**
 * Calls an app with the types of its routes. It needs only `fetch`, so it runs in a browser too.
 *
 * @module dx-server/client
 */
export {type ClientOptions, createClient} from './client.js'
export type {
	Call,
	CallOptions,
	Client,
	ClientResponse,
	DeclaredResponses,
	EndpointArguments,
	EndpointCall,
	EndpointResponse,
	ErrorStatus,
	Failure,
	InferredResponses,
	PlainArguments,
	Problem,
	RouteKey,
} from './types.js'
export type {Loosened, Sendable, Wire} from './wire.js'
