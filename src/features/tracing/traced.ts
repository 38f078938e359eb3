import type {IncomingMessage} from 'node:http'
import type {Span} from '@opentelemetry/api'
import {getReq, hasRequest} from '../../index.js'

/** What the HTTP instrumentation keeps in the context. It reads `route` for the span's name and for its metrics. */
export interface HttpMetadata {
	readonly type: string
	readonly span: Span
	route?: string
}

export const tracedKey = Symbol.for('dx-server.traced')

/** The span is kept on the request and not in a context, since it also holds within `runInScope`. */
export type TracedRequest = IncomingMessage & {[tracedKey]?: HttpMetadata}

/**
 * The request's server span, whichever span is active. `undefined` outside a request and before `tracing()`.
 *
 * @example
 * getSpan()?.setAttribute('user.id', user.value.id)
 */
export function getSpan(): Span | undefined {
	return hasRequest() ? (getReq() as TracedRequest)[tracedKey]?.span : undefined
}
