import type {Transform} from 'node:stream'
import {whenDone} from './done.js'
import type {Outcome, ReplyHead} from './exchange.js'
import {installGate} from './gate.js'
import {report} from './report.js'
import {requestScope, storage} from './scope.js'
import {reportLate} from './seal.js'

/** Calls `fn` just before the headers go out, whoever writes them. It must be synchronous. The latest runs first. */
export function onHeaders(fn: (head: {status: number}) => void): void {
	const {exchange} = requestScope('onHeaders()')
	if (exchange.res.headersSent) return reportLate(exchange, 'onHeaders()')
	exchange.headerHooks ??= []
	exchange.headerHooks.push(fn)
	installGate(exchange)
}

/** Calls `fn` once, when the reply has been sent or the client has left. */
export function onDone(fn: (outcome: Outcome) => unknown): void {
	whenDone(requestScope('onDone()').exchange, fn)
}

/** Gives this request's error reports to `fn` in place of the console. */
export function onError(fn: (error: unknown) => unknown): void {
	const {exchange} = requestScope('onError()')
	exchange.errorHooks ??= []
	exchange.errorHooks.push(fn)
}

/** Reports an error that was caught as an uncaught one would be, without failing the reply. Works outside requests. */
export function reportError(error: unknown): void {
	report(storage.getStore()?.exchange, error)
}

/** Options of `transformReply`. */
export interface TransformOptions {
	/** Says that the stream gives as many bytes as it gets, so that `Content-Length` stays. */
	keepsLength?: boolean
}

/**
 * Shows `fn` the final status and headers, whoever writes the reply. It may still set headers, and may return a
 * stream for the body to pass through. The latest `fn` gets the body first.
 */
export function transformReply(fn: (head: ReplyHead) => Transform | undefined, options: TransformOptions = {}): void {
	const {exchange} = requestScope('transformReply()')
	if (exchange.res.headersSent) return reportLate(exchange, 'transformReply()')
	exchange.transformHooks ??= []
	exchange.transformHooks.push({make: fn, keepsLength: options.keepsLength === true})
	installGate(exchange)
}
