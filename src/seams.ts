import type {IncomingHttpHeaders, OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse} from 'node:http'
import {hasCredentials as found, noteCredentials as note} from './base/credentials.js'
import type {Size} from './base/options.js'
import {pinHeader as pin} from './base/pinned-headers.js'
import {onHeaders} from './core/hooks.js'
import {requestScope} from './core/scope.js'
import {bodySettings} from './parse/body-options.js'
import {addVary as vary} from './parse/headers.js'
import {getRes} from './request/getters.js'
import {setHeader} from './response/head.js'
import {hasBody as carriesBody} from './transports/node/body/flow.js'

/** The request's method, in upper case. */
export function getMethod(): string {
	return requestScope('getMethod()').exchange.req.method as string
}

/** The request's headers, by lower-case name. A change to the object holds for the rest of the request. */
export function getHeaders(): IncomingHttpHeaders {
	return requestScope('getHeaders()').exchange.req.headers
}

/** The path and query as the client spelled them, or as a step has rewritten them. Nothing is decoded. */
export function getTarget(): string {
	const {req} = requestScope('getTarget()').exchange
	return `${(req as {baseUrl?: string}).baseUrl ?? ''}${req.url}`
}

/** The other end of the connection, which may be a proxy. */
export function getPeer(): {address: string | undefined; encrypted: boolean; httpVersion: string} {
	const {peerAddress, isEncrypted, req} = requestScope('getPeer()').exchange
	return {address: peerAddress, encrypted: isEncrypted, httpVersion: req.httpVersion}
}

/** Whether the request comes with a body. */
export function hasBody(): boolean {
	return carriesBody(requestScope('hasBody()').exchange.req)
}

/** The most bytes that a body getter takes from this request, unless it is given a limit of its own. */
export function getBodyLimit(): number {
	const bodyLimit: Size | undefined = requestScope('getBodyLimit()').exchange.options.bodyLimit
	return bodySettings('serve()', {bodyLimit}).bodyLimit
}

/** Says that the request has credentials in a header other than `Authorization` and `Cookie`. */
export function noteCredentials(): void {
	note(requestScope('noteCredentials()').exchange.req)
}

/** Whether the request has an `Authorization` or a `Cookie` header, or a step has called `noteCredentials`. */
export function hasCredentials(): boolean {
	return found(requestScope('hasCredentials()').exchange.req)
}

/** A synchronous getter of a value that is made once per request. Unlike a context, it is the same in `runInScope`. */
export function perRequest<Value>(make: () => Value): () => Value {
	const values = new WeakMap<object, Value>()
	return () => {
		const {exchange} = requestScope('A getter from perRequest()')
		if (!values.has(exchange)) values.set(exchange, make())
		return values.get(exchange) as Value
	}
}

/** A header of the reply as it is set so far, by its name in any case. */
export function getReplyHeader(name: string): OutgoingHttpHeader | undefined {
	return requestScope('getReplyHeader()').exchange.res.getHeader(name)
}

/** A copy of the reply's headers as they are set so far, by lower-case name. */
export function getReplyHeaders(): OutgoingHttpHeaders {
	return requestScope('getReplyHeaders()').exchange.res.getHeaders()
}

/** Whether the reply has begun, whoever writes it. From then on, only a `dispose` or a hook may still change its headers. */
export function headersSent(): boolean {
	const {exchange, closing} = requestScope('headersSent()')
	return closing ? exchange.isCommitted : exchange.res.headersSent
}

/** Adds a line to a header of the reply, and keeps those that it has. */
export function appendHeader(name: string, value: string | readonly string[]): void {
	setHeader(name, [getReplyHeader(name) ?? [], value].flat().map(String))
}

/** Adds a name to the reply's `Vary`. It stays there, whoever sets that header later. */
export function addVary(name: string): void {
	const {res} = requestScope('addVary()').exchange
	if (res.headersSent) return
	vary(res, name)
	onHeaders(() => vary(res, name))
}

/** Makes a header, as it is now or as absent, this server's policy. A reply passed on from another server cannot replace it. */
export function pinHeader(name: string): void {
	const {exchange} = requestScope('pinHeader()')
	const {req, res} = exchange
	const value = res.getHeader(name)
	pin(req, name.toLowerCase(), value)
	onHeaders(() => {
		if (res.getHeader(name) !== value && !exchange.reply) setHeader(name, value)
	})
}

/** Calls `fn` with Node's `res` before any other code gets it, or at once if some has. If none asks for it, `fn` never runs. */
export function onRes(fn: (res: ServerResponse) => void): void {
	fn(getRes())
}
