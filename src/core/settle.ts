import {noop} from '../base/promise.js'
import {abandon, release, watch} from './done.js'
import type {Exchange, Failure} from './exchange.js'
import {setDefaultReply} from './no-reply.js'
import {deliver, type Receiver} from './pending.js'
import {type Reply, replaceReply} from './reply.js'
import {noteFailure, report} from './report.js'
import {enter, type RequestScope, storage} from './scope.js'
import {reportLate} from './seal.js'
import {failReply, writeReply} from './writer.js'

/** Whether other code is writing the reply, or is about to. */
export function isHandedOff({bareRes: res, exposed, taken, reply}: Exchange): boolean {
	// A pipe leaves this listener, and may not have written yet.
	return res.headersSent || (exposed && (res.listenerCount('unpipe') > 0 || (taken && reply === undefined)))
}

/** Takes a request from the end of its chain to its reply. Never throws. */
export function settle(exchange: Exchange, failure: Failure | undefined): void {
	if (exchange.settled) return failure && report(exchange, failure.error)
	exchange.settled = true
	exchange.lastCourse = exchange.unseen = undefined
	try {
		conclude(exchange, failure)
	} catch (error) {
		failReply(exchange, error)
	}
}

function conclude(exchange: Exchange, failure: Failure | undefined): void {
	if (exchange.outcome) {
		if (failure) noteFailure(exchange, failure.error)
		release(exchange)
	} else if (failure) {
		failReply(exchange, failure.error)
	} else if (isHandedOff(exchange)) {
		// A pipe would go on to spoil the reply of a step that gave up on it.
		if (exchange.abandoned && exchange.reply && !exchange.res.headersSent) return writeReply(exchange)
		replaceReply(exchange, undefined)
		watch(exchange)
	} else {
		if (exchange.reply === undefined) setDefaultReply(exchange)
		writeReply(exchange)
	}
}

/** The end of a request's chain. A step may reach it from within a mount, whose scope the writer must not have. */
class ChainEnd implements Receiver {
	private readonly exchange: Exchange
	private readonly onResult: (result: unknown) => void

	constructor(exchange: Exchange, onResult: (result: unknown) => void) {
		this.exchange = exchange
		this.onResult = onResult
	}

	fulfil(value: unknown): void {
		this.onResult(value)
		storage.run(this.exchange.scope, settle, this.exchange, undefined)
	}

	reject(error: unknown): void {
		storage.run(this.exchange.scope, settle, this.exchange, {error})
	}
}

/** Settles a request once `result`, which its chain returned, has. */
export function settleAfter(exchange: Exchange, result: unknown, onResult: (result: unknown) => void = noop): void {
	deliver(exchange, result, new ChainEnd(exchange, onResult))
}

/** Takes back a request whose step called `takeRes()`, ended, and now goes on with the chain after all. */
export function reopen(exchange: Exchange): boolean {
	const {settled, taken, reply, writing, outcome, bareRes} = exchange
	if (!settled || !taken || reply || writing || outcome || bareRes.headersSent) return false
	exchange.settled = exchange.taken = false
	return true
}

/** Fails a request from outside its chain, which may never settle now. */
export function interrupt(exchange: Exchange, error: unknown): void {
	enter(exchange, () => {
		if (exchange.settled) return failReply(exchange, error)
		if (exchange.outcome || exchange.res.writableEnded) return report(exchange, error)
		abandon(exchange)
		settle(exchange, {error})
	})
}

/** Whether a setter may still change the status and headers. If not, that is reported. */
export function mayChangeHead({exchange, until, closing}: RequestScope, setter: string): boolean {
	if (until?.aborted) return false
	if (closing ? !exchange.isCommitted : !exchange.bareRes.headersSent && !exchange.writing) return true
	reportLate(exchange, setter)
	return false
}

/** Records a setter's reply. If it is too late for that, destroys it and gives false. */
export function offerReply({exchange, until}: RequestScope, setter: string, reply: Reply): boolean {
	if (until?.aborted || exchange.writing || exchange.outcome || exchange.bareRes.headersSent) {
		if (reply.body !== exchange.reply?.body) reply.destroy()
		if (!until?.aborted) reportLate(exchange, setter)
		return false
	}
	replaceReply(exchange, reply)
	// After takeRes() the chain may have settled, and then nothing else would write the reply.
	if (exchange.settled) queueMicrotask(() => writeIfCurrent(exchange, reply))
	exchange.onAnswer?.()
	return true
}

function writeIfCurrent(exchange: Exchange, reply: Reply): void {
	if (exchange.reply === reply && !exchange.writing && !exchange.res.headersSent) writeReply(exchange)
}
