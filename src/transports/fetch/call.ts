import {requestScope} from '../../core/scope.js'
import type {FetchCall} from '../../core/transport.js'

/** Returns the `request` and the second argument that the fetch handler received, or `undefined` on a Node server. */
export function getFetchCall(): FetchCall | undefined {
	return requestScope('getFetchCall()').exchange.transport.call
}

/**
 * Returns a Worker's bindings, which are its handler's second argument. On Lambda, it returns `{event, context}`.
 * On a server, it returns `undefined`.
 *
 * @example
 * const note = await getEnv<{NOTES: KVNamespace}>().NOTES.get(id)
 */
export function getEnv<Env = Record<string, unknown>>(): Env {
	const {call} = requestScope('getEnv()').exchange.transport
	return (call?.server ? undefined : call?.env) as Env
}
