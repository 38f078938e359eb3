import type {Socket} from 'node:net'
import {guardedAborter} from '../base/guarded-signal.js'
import {callSafely} from '../base/promise.js'
import {closeIfEmpty} from '../transports/node/quiet-stream.js'
import {doneChannel} from './channels.js'
import {http2StreamOf, isDisconnected} from './connection.js'
import {disposeRequest, mustDispose} from './disposal.js'
import type {Exchange, Outcome} from './exchange.js'
import {report} from './report.js'
import {enter} from './scope.js'

/** The status that logs commonly give to a request whose client left before the reply. */
const clientClosedRequest = 499

/** Starts to listen for the end of a request. One that needs no such signal never pays for it. */
export function watch(exchange: Exchange): void {
	if (exchange.watched) return
	exchange.watched = true
	const {req, res} = exchange
	const stream = http2StreamOf(req)
	if (stream) {
		const onClose = () => finish(exchange, stream.aborted || Boolean(stream.rstCode) || !stream.headersSent)
		if (stream.destroyed) onClose()
		else stream.prependListener('close', onClose)
	} else if (isDisconnected(exchange)) {
		finish(exchange, !res.writableFinished)
	} else {
		const onClose = () => finish(exchange, true)
		// Node also says 'finish' when it drops the unsent rest of a reply.
		res.prependListener('finish', () => {
			finish(exchange, Boolean(req.socket?.destroyed || req.socket?.errored))
			// Node has the other listener. Any further one could still begin to listen to `req`.
			if (res.listenerCount('finish') === 2 && res.listenerCount('close') === 1) closeIfEmpty(req)
		})
		// First in line, since a listener that throws skips those after it.
		res.prependListener('close', onClose)
		if (!res.socket && !res.writableEnded) watchQueued(exchange, onClose)
	}
}

const queued = new WeakMap<Socket, Set<() => void>>()

/** Before Node 24, a pipelined response that waits for its turn is never told that the socket closed. */
function watchQueued(exchange: Exchange, onClose: () => void): void {
	const {socket} = exchange.req
	const waiting = queued.get(socket) ?? new Set()
	if (!queued.has(socket)) {
		queued.set(socket, waiting)
		socket.once?.('close', () => {
			for (const notify of waiting) notify()
		})
	}
	function notify() {
		onClose()
		if (exchange.exposed) setImmediate(closeResponse, exchange.res)
	}
	waiting.add(notify)
	whenDone(exchange, () => waiting.delete(notify))
}

/** Does what later versions of Node do, for other code that waits for `res` to close. */
function closeResponse(res: Exchange['res'] & {_closed?: boolean}): void {
	if (res._closed) return
	res._closed = res.destroyed = true
	res.emit('close')
}

/** Calls `hook` once the request is done, which it may be already. */
export function whenDone(exchange: Exchange, hook: (outcome: Outcome) => unknown): void {
	const {outcome} = exchange
	if (outcome) return callSafely(hook, outcome, error => report(exchange, error))
	exchange.doneHooks ??= []
	exchange.doneHooks.push(hook)
	watch(exchange)
}

function finish(exchange: Exchange, disconnected: boolean): void {
	if (exchange.outcome) return
	const {req, res, reply} = exchange
	const tookOver = reply?.tookOver === true
	const aborted = exchange.wasCut || (disconnected && !tookOver)
	const headWentOut = tookOver || exchange.isCommitted
	const status = aborted && !headWentOut ? clientClosedRequest : exchange.status
	const outcome = {status, aborted, error: exchange.failure?.error}
	exchange.outcome = outcome

	enter(exchange, () => {
		if (aborted || tookOver) exchange.aborter?.abort()
		reply?.destroy()
		for (const hook of exchange.doneHooks ?? []) callSafely(hook, outcome, error => report(exchange, error))
		exchange.doneHooks = undefined
		if (doneChannel.hasSubscribers) doneChannel.publish({req, res, ...outcome})
		// A handler whose client left keeps its contexts until it settles.
		if (exchange.settled) release(exchange)
	})
}

/** The last act, once the chain has settled and the request is done. */
export function release(exchange: Exchange): void {
	if (mustDispose(exchange)) return void disposeRequest(exchange).then(exchange.onRelease)
	exchange.scope.contexts.closed = true
	exchange.onRelease?.()
}

export function signalOf(exchange: Exchange): AbortSignal {
	if (exchange.aborter === undefined) {
		exchange.aborter = guardedAborter(error => report(exchange, error))
		watch(exchange)
		const {abandoned, outcome, reply} = exchange
		if (abandoned || (outcome && (outcome.aborted || reply?.tookOver))) exchange.aborter.abort()
	}
	return exchange.aborter.signal
}

/** Gives up on the steps that are still running. */
export function abandon(exchange: Exchange): void {
	exchange.abandoned = true
	exchange.aborter?.abort()
}
