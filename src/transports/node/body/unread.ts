import type {IncomingMessage} from 'node:http'
import {whenDone} from '../../../core/done.js'
import type {Exchange} from '../../../core/exchange.js'
import {http2StreamOf} from '../connection.js'
import {isAwaited} from '../internals.js'
import {discardBody, hasBody, isDiscarded} from './flow.js'

/** How long a client that is still sending has to read its reply. An earlier close could wipe that reply out. */
const grace = 2000

/** Sees to it that a body which nobody wants is not read without bound, and does not hold its connection. */
export function dropUnreadBody(exchange: Exchange, req: IncomingMessage): void {
	if (!hasBody(req)) return
	const stream = http2StreamOf(req)
	// HTTP/2 itself stops a body that was never touched.
	const isUnread = req.readableFlowing === null && !isAwaited(req)
	if (!stream && isUnread && exchange.reply?.stream === undefined) discardBody(req)

	function startTimer() {
		if (req.complete || req.destroyed) return
		const timer = setTimeout(() => {
			if (req.complete || !(isDiscarded(req) || req.isPaused())) return
			if (stream) stream.destroy()
			else req.socket.destroy()
		}, grace).unref()
		req.once('close', () => clearTimeout(timer))
	}
	if (stream) stream.once('finish', startTimer)
	else whenDone(exchange, ({aborted}) => aborted || startTimer())
}
