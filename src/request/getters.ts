import {setMaxListeners} from 'node:events'
import type {IncomingHttpHeaders} from 'node:http'
import {perRequest} from '../core/context.js'
import {signalOf} from '../core/done.js'
import type {MatchedRoute} from '../core/exchange.js'
import {hasRequest} from '../core/inner-scopes.js'
import {currentJob, processHost} from '../core/job.js'
import {requestScope} from '../core/scope.js'

/** The request's method, in upper case. */
export function getMethod(): string {
	return requestScope('getMethod()').exchange.transport.method
}

/** The path and query as the client spelled them, or as a step has rewritten them. Nothing is decoded. */
export function getTarget(): string {
	const {baseUrl, url} = requestScope('getTarget()').exchange.transport
	return baseUrl + url
}

/** The request's headers, by lower-case name. A change to the object holds for the rest of the request. */
export function getHeaders(): IncomingHttpHeaders {
	return requestScope('getHeaders()').exchange.transport.headers
}

/** A header of the request, by its name in any case. */
export function getHeader(name: string): string | undefined {
	return requestScope('getHeader()').exchange.transport.header(name.toLowerCase())
}

const credentials = perRequest(() => ({areNoted: false}))

/** Says that the request has credentials in a header other than `Authorization` and `Cookie`. */
export function noteCredentials(): void {
	credentials().areNoted = true
}

/** Whether the request has an `Authorization` or a `Cookie` header, or a step has called `noteCredentials`. */
export function hasCredentials(): boolean {
	const {transport} = requestScope('hasCredentials()').exchange
	return (transport.header('authorization') ?? transport.header('cookie')) !== undefined || credentials().areNoted
}

/** The route that matched last, or `undefined` if none has. */
export function getRoute(): MatchedRoute | undefined {
	return requestScope('getRoute()').exchange.route
}

/**
 * Aborts when the client leaves or the step is abandoned, but not when a request runs to its end.
 * In a job, it aborts when a shutdown stops waiting.
 */
export function getSignal(): AbortSignal {
	return currentJob()?.signal ?? signalOf(requestScope('getSignal()').exchange)
}

/** One for each request, since a Worker's requests may not share a signal. */
const noShutdown = perRequest(() => {
	const {signal} = new AbortController()
	setMaxListeners(0, signal)
	return signal
})

/** Aborts when `serve` begins to close. On a server of your own it never does. */
export function getShutdownSignal(): AbortSignal {
	if (currentJob() && !hasRequest()) return processHost().shutdown
	return requestScope('getShutdownSignal()').exchange.host?.shutdown ?? noShutdown()
}
