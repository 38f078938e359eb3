// The end of a request: its outcome and its signal.
import {guardedAborter} from '../base/guarded-signal.js'
import {callSafely, track} from '../base/promise.js'
import type {Branch} from './branch.js'
import type {Outcome} from './cells.js'
import {doneChannel, publish} from './channels.js'
import {destroyStream, dropAbandoned} from './draft.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enter} from './scope.js'

/** The status that logs commonly give to a request whose client left before the reply. */
const clientClosedRequest = 499

/** Starts to listen for the end of a request. One that needs no such signal never pays for it. */
export function watch(exchange: Exchange): void {
	if (exchange.doneHooks) return
	exchange.doneHooks = []
	exchange.transport.onEnd(isComplete => recordOutcome(exchange, isComplete))
}

/** Calls `hook` once the request has its outcome, which it may have already. */
export function whenDone(exchange: Exchange, hook: (outcome: Outcome) => unknown): void {
	watch(exchange)
	if (exchange.outcome) callSafely(hook, exchange.outcome, error => report(exchange, error))
	else exchange.doneHooks?.push(hook)
}

/** Whether the connection now belongs to a WebSocket or the like. */
function tookOver({reply}: Exchange): boolean {
	return reply?.kind === 'takeover' && reply.takeOver === undefined
}

function recordOutcome(exchange: Exchange, isComplete: boolean): void {
	if (exchange.outcome) return
	const {transport, reply} = exchange
	const wasTaken = tookOver(exchange)
	const aborted = transport.wasCut || !(isComplete || wasTaken)
	const status = aborted && !wasTaken && !transport.isCommitted ? clientClosedRequest : transport.status
	const outcome = {status, aborted, error: exchange.failure?.error}
	exchange.outcome = outcome

	enter(exchange, () => {
		if (aborted || wasTaken) exchange.aborter?.abort()
		if (reply) destroyStream(exchange, reply)
		for (const hook of exchange.doneHooks?.splice(0) ?? []) callSafely(hook, outcome, error => report(exchange, error))
		if (doneChannel.hasSubscribers) publish(doneChannel, exchange, outcome)
		// A handler whose client left keeps its contexts until it ends.
		if (exchange.phase !== 'running') release(exchange)
	})
}

/** The last act, once the chain has ended and the request has its outcome. */
export function release(exchange: Exchange): void {
	exchange.phase = 'done'
	exchange.reply?.dropBody()
	if (exchange.mustDispose) return void exchange.dispose?.(exchange).then(exchange.onRelease)
	exchange.cells.closed = true
	exchange.onRelease?.()
}

/** Has a shutdown, a Worker or a Lambda function wait for `work`, which must not reject. */
export function keepAlive(exchange: Exchange, work: Promise<void>): void {
	const {transport, host} = exchange
	exchange.work ??= new Set()
	track(exchange.work, work)
	if (transport.call) transport.call.waitUntil(work)
	else if (host) track(host.work, work)
}

export function signalOf(exchange: Exchange): AbortSignal {
	if (exchange.aborter === undefined) {
		exchange.aborter = guardedAborter(error => report(exchange, error))
		watch(exchange)
		const {abandoned, outcome} = exchange
		if (abandoned || (outcome && (outcome.aborted || tookOver(exchange)))) exchange.aborter.abort()
	}
	return exchange.aborter.signal
}

/** Gives up on code that is still running. The reply and status from `branch` are dropped, and its setters ignored. */
export function abandon(exchange: Exchange, branch?: Branch): void {
	exchange.abandoned = true
	if (branch) branch.abandoned = true
	if (branch && exchange.isOpen) dropAbandoned(exchange)
	exchange.aborter?.abort()
}
