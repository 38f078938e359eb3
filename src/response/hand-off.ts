import type {OutgoingHttpHeaders, ServerResponse} from 'node:http'
import type {Readable} from 'node:stream'
import {expose} from '../core/events.js'
import {Reply, type ReplyKind, replaceReply} from '../core/reply.js'
import {requestScope} from '../core/scope.js'
import {isHandedOff, offerReply} from '../core/settle.js'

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
	const {reply, res} = requestScope('getReply()').exchange
	if (reply === undefined) return undefined
	const headers = {...(reply.type && {'content-type': reply.type}), ...res.getHeaders()}
	return {kind: reply.kind, status: res.statusCode, headers, body: reply.body}
}

/** Whether the request has its answer: a setter was called, or other code has taken `res` or is writing to it. */
export function hasReply(): boolean {
	const {exchange} = requestScope('hasReply()')
	return exchange.reply !== undefined || isHandedOff(exchange)
}

/** Gives `res` to code that answers later, from a callback. The request stays open until that code ends it. */
export function takeRes(): ServerResponse {
	const {exchange, until} = requestScope('takeRes()')
	expose(exchange)
	if (!exchange.writing && !until?.aborted) {
		replaceReply(exchange, undefined)
		exchange.taken = true
	}
	return exchange.res
}

/**
 * Answers by giving the connection to `takeOver`, as a switch to WebSocket does. Like any setter it can be replaced.
 * `takeOver` runs after dispose and `onHeaders`, and the request is done when `res` closes.
 */
export function setTakeover(takeOver: () => unknown, {status = 101}: {status?: number} = {}): void {
	const scope = requestScope('setTakeover()')
	const reply = new Reply('takeover', undefined, undefined)
	reply.takeOver = takeOver
	if (offerReply(scope, 'setTakeover()', reply)) reply.implyStatus(scope.exchange, status)
}
