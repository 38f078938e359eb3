import type {OutgoingHttpHeaders, ServerResponse} from 'node:http'
import type {Readable} from 'node:stream'
import {checkOptions, rules} from '../base/options.js'
import {bindScope} from '../core/inner-scopes.js'
import {Reply, type ReplyKind} from '../core/reply.js'
import {offerReply} from '../core/request.js'
import {requestScope} from '../core/scope.js'

/** A reply that is set and not yet written. */
export interface PendingReply {
	readonly kind: ReplyKind
	readonly status: number
	/** By lower-case name. */
	readonly headers: OutgoingHttpHeaders
	/** As it will be sent, so JSON is text. A file has none until it is written. */
	readonly body: string | Buffer | Readable | undefined
}

/** What has been set so far, or `undefined` if no setter has been called. */
export function getReply(): PendingReply | undefined {
	const {reply, head} = requestScope('getReply()').exchange
	if (reply === undefined) return undefined
	const headers = {...(reply.type && {'content-type': reply.type}), ...head.getHeaders()}
	return {kind: reply.kind, status: head.statusCode, headers, body: reply.body}
}

/** Whether the request has its answer: a setter was called, or other code has taken `res` or is writing to it. */
export function hasReply(): boolean {
	const {exchange} = requestScope('hasReply()')
	return exchange.reply !== undefined || exchange.isHandedOff
}

/** Calls `fn` with Node's `res` just before other code gets it, or at once if some has. If none asks, `fn` never runs. */
export function onRes(fn: (res: ServerResponse) => void): void {
	requestScope('onRes()').exchange.transport.onRes(bindScope(fn))
}

/**
 * Answers by giving the connection to `takeOver`, as a switch to WebSocket does. Like any setter it can be replaced.
 * `takeOver` runs after dispose and `onHeaders`, and the request is done when `res` closes.
 */
export function setTakeover(takeOver: () => unknown, options?: {status?: number}): void {
	const scope = requestScope('setTakeover()')
	const {status = 101} = checkOptions('setTakeover()', options, {status: rules.lenient(rules.wholeNumber(100, 599))})
	const reply = new Reply('takeover', undefined, undefined, status)
	reply.takeOver = takeOver
	offerReply(scope, 'setTakeover()', reply)
}
