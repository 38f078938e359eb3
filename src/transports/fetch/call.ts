import {requestScope} from '../../core/scope.js'
import type {FetchCall} from '../../core/transport.js'

/** The call of a fetch handler that the request came in, or `undefined` on one of Node's servers. */
export function getFetchCall(): FetchCall | undefined {
	return requestScope('getFetchCall()').exchange.transport.call
}

/**
 * The bindings of a Worker, which are its handler's second argument. On a server it is `undefined`.
 *
 * @example
 * const note = await getEnv<{NOTES: KVNamespace}>().NOTES.get(id)
 */
export function getEnv<Env = Record<string, unknown>>(): Env {
	const {call} = requestScope('getEnv()').exchange.transport
	return (call?.server ? undefined : call?.env) as Env
}
