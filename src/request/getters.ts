import {setMaxListeners} from 'node:events'
import type {IncomingMessage, ServerResponse} from 'node:http'
import {DxError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {signalOf} from '../core/done.js'
import {expose, exposeReq} from '../core/events.js'
import type {MatchedRoute} from '../core/exchange.js'
import {requestScope} from '../core/scope.js'
import {addVary, expandType} from '../parse/headers.js'

/** Node's own request. */
export function getReq(): IncomingMessage {
	const {exchange} = requestScope('getReq()')
	exposeReq(exchange)
	return exchange.req
}

/** Node's own response. To write to it after the chain has ended, use `takeRes()`. */
export function getRes(): ServerResponse {
	const {exchange} = requestScope('getRes()')
	expose(exchange)
	return exchange.res
}

export function headerOf({headers}: IncomingMessage, name: string): string | undefined {
	const value = Object.hasOwn(headers, name) ? headers[name] : undefined
	// HTTP/2 has another name for the host.
	if (value === undefined && name === 'host') return headers[':authority'] as string | undefined
	return Array.isArray(value) ? value.join(', ') : value
}

/** A header of the request, by its name in any case. */
export function getHeader(name: string): string | undefined {
	return headerOf(requestScope('getHeader()').exchange.req, name.toLowerCase())
}

/** The route that matched last, or `undefined` if none has. */
export function getRoute(): MatchedRoute | undefined {
	return requestScope('getRoute()').exchange.route
}

/** Aborts when the client leaves or the step is abandoned, but not when a request runs to its end. */
export function getSignal(): AbortSignal {
	return signalOf(requestScope('getSignal()').exchange)
}

let noShutdown: AbortSignal | undefined

/** Aborts when `serve` begins to close. On a server of your own it never does. */
export function getShutdownSignal(): AbortSignal {
	const {host} = requestScope('getShutdownSignal()').exchange
	if (host) return host.shutdown
	if (noShutdown === undefined) {
		noShutdown = new AbortController().signal
		setMaxListeners(0, noShutdown)
	}
	return noShutdown
}

/**
 * The one of `types` that the client prefers, or `undefined` if it takes none. Each is a media type or an extension.
 * Adds `Accept` to `Vary`.
 */
export function accepts<const Types extends string[]>(...types: Types): Types[number] | undefined {
	const {req, res} = requestScope('accepts()').exchange
	const offered = types.map(type => {
		const mediaType = expandType(type)
		if (mediaType === undefined) throw new DxError('DX_BAD_TYPE', `accepts() knows no media type for "${type}"`)
		return mediaType
	})
	addVary(res, 'Accept')
	const Negotiator = libraries.negotiator()
	return types[offered.indexOf(new Negotiator(req).mediaType(offered) as string)]
}
