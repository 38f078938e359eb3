import type {Transform} from 'node:stream'
import {checkOptions, rules} from '../base/options.js'
import type {Outcome} from './cells.js'
import {whenDone} from './done.js'
import {currentJob} from './job.js'
import {report, reportLate} from './report.js'
import {writerOf} from './respond.js'
import {requestScope, storage} from './scope.js'
import type {ReplyHead} from './transform.js'

/** Calls `fn` just before the headers go out, whoever writes them. It must be synchronous. The latest runs first. */
export function onHeaders(fn: (head: Pick<ReplyHead, 'status'>) => void): void {
	const {exchange, closing} = requestScope('onHeaders()')
	if (!exchange.hasBegun) writerOf(exchange).headerHooks.push(fn)
	// A `dispose` runs while the head is held back, behind the other hooks.
	else if (closing && !exchange.transport.isCommitted) fn({status: exchange.transport.status})
	else reportLate(exchange, 'onHeaders()')
}

/** Calls `fn` once, when the reply has been sent or the client has left. In a job, when that has ended. */
export function onDone(fn: (outcome: Outcome) => unknown): void {
	const job = currentJob()
	if (job) job.whenDone(fn)
	else whenDone(requestScope('onDone()').exchange, fn)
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

const transformRules = {keepsLength: rules.lenient(rules.boolean)}

/**
 * Shows `fn` the final status and headers, whoever writes the reply. It may still set headers, and may return a
 * stream for the body to pass through. The latest `fn` gets the body first.
 */
export function transformReply(fn: (head: ReplyHead) => Transform | undefined, options?: TransformOptions): void {
	const {exchange} = requestScope('transformReply()')
	const keepsLength = options !== undefined && checkOptions('transformReply()', options, transformRules).keepsLength
	if (exchange.hasBegun) reportLate(exchange, 'transformReply()')
	else writerOf(exchange).transformHooks.push({make: fn, keepsLength: keepsLength === true})
}
