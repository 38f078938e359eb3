// The disposal of contexts: in which order, with which outcome, and for how long a reply waits for it.
import {DxError} from '../base/errors.js'
import {longestDelay} from '../base/options.js'
import {noop} from '../base/promise.js'
import {addCell, type Cell, Cells, type Failure, type Outcome} from './cells.js'
import {keepAlive, watch} from './done.js'
import type {Exchange} from './exchange.js'
import {problemOf} from './problem.js'
import {noteFailure} from './report.js'
import {writerOf} from './respond.js'
import {enterClosing, Scope, storage} from './scope.js'

type OnFailure = (error: unknown) => void

/** A job outside any request has no option to raise a limit with, so it has none. */
export function disposeTimeoutOf(exchange: Exchange | undefined): number {
	return exchange ? (exchange.options.disposeTimeout ?? 30_000) : 0
}

/** Waits for `work`, and gives false if that took longer than `timeout`. A failure that comes later is still passed on. */
function endsInTime(work: Promise<unknown>, timeout: number, onFailure: OnFailure): Promise<boolean> {
	return new Promise(resolve => {
		function giveUp() {
			onFailure(new DxError('DX_DISPOSE_TIMEOUT', `A context was not disposed within ${timeout} ms (disposeTimeout)`))
			resolve(false)
		}
		const timer = timeout > 0 && timeout <= longestDelay ? setTimeout(giveUp, timeout) : undefined
		// A Worker's timer may be a plain number.
		timer?.unref?.()
		function end() {
			clearTimeout(timer)
			resolve(true)
		}
		work.then(end, error => {
			onFailure(error)
			end()
		})
	})
}

/**
 * Disposes in the reverse of the order of loading, so that each context goes before those it was made from.
 * `outcomeNow` is asked anew each time, since one failure must make the remaining ones roll back.
 */
export async function disposeAll(cells: Cells, timeout: number, outcomeNow: () => Outcome, onFailure: OnFailure) {
	for (let isPatient = true; ; ) {
		const undisposed = cells.undisposed ?? []
		const loading = undisposed.filter(cell => cell.state === 'loading')
		// Abandoned work may never finish loading. If it does, it is disposed then.
		if (loading.length > 0 && isPatient && !outcomeNow().aborted) {
			isPatient = await endsInTime(Promise.allSettled(loading.map(cell => cell.making)), timeout, onFailure)
			continue
		}
		const index = undisposed.findLastIndex(cell => cell.state === 'loaded')
		if (index === -1) break
		const cell = undisposed.splice(index, 1)[0] as Cell
		// A dispose that is over at once needs no timer.
		await endsInTime(cell.runDispose(outcomeNow()), cell.state === 'disposed' ? 0 : timeout, onFailure)
	}
	cells.undisposed = undefined
	cells.closed = true
	cells.outcome = outcomeNow()
}

function outcomeForDisposers({outcome, failure, abandoned, transport}: Exchange): Outcome {
	const status = outcome?.status ?? transport.status
	return {
		status: failure && status < 400 ? problemOf(failure.error).status : status,
		aborted: abandoned || transport.wasCut || outcome?.aborted === true,
		error: failure?.error,
	}
}

/** Resolves to the first failure, which has been reported. */
async function disposeCells(exchange: Exchange, cells: Cells): Promise<Failure | undefined> {
	let failure: Failure | undefined
	// A disposer may end the reply or the connection, and so come back here: `disposal` must be set by then.
	await undefined
	await disposeAll(
		cells,
		disposeTimeoutOf(exchange),
		() => outcomeForDisposers(exchange),
		error => {
			failure ??= {error}
			noteFailure(exchange, error)
		},
	)
	if (exchange.cells.undisposed === undefined) exchange.host?.undisposed.delete(exchange)
	return failure
}

/** What `stopWaiting` does for each request whose reply is waiting for a rollback. */
const waitEnders = new WeakMap<Exchange, () => void>()

/** Sends the reply although its rollback is not over, which a shutdown then waits for. A commit is always awaited. */
export function stopWaiting(exchange: Exchange): void {
	waitEnders.get(exchange)?.()
}

function untilWaitEnds(exchange: Exchange, disposal: Promise<Failure | undefined>): Promise<Failure | undefined> {
	return new Promise(resolve => {
		waitEnders.set(exchange, () => {
			exchange.dispose = undefined
			keepAlive(exchange, disposal.then(noop))
			resolve(undefined)
		})
		disposal.then(resolve).then(() => waitEnders.delete(exchange))
		// A rollback that takes no time still comes before the reply.
		if (exchange.abandoned) setTimeout(stopWaiting, 0, exchange)
	})
}

function disposeRequest(exchange: Exchange): Promise<Failure | undefined> {
	if (exchange.disposal === undefined) {
		const disposal = enterClosing(exchange, () => disposeCells(exchange, exchange.cells))
		const isRollback = exchange.abandoned || exchange.transport.status >= 400
		exchange.disposal = isRollback ? untilWaitEnds(exchange, disposal) : disposal
	}
	return exchange.disposal
}

/** Makes sure that a disposer will run before the reply is complete, and gives false if it is too late for that. */
export function prepareDisposal({exchange, cells}: Scope): boolean {
	if (exchange?.cells !== cells) return !cells.closed
	watch(exchange)
	if (cells.closed) return false
	writerOf(exchange)
	if (exchange.disposal === undefined) exchange.dispose = disposeRequest
	exchange.host?.undisposed.add(exchange)
	return true
}

/**
 * Disposes the contexts, since a live stream would hold them for hours. The stream can load them anew.
 * They stay if one is still loading: the chain has ended, so it is the stream's source that waits for it.
 */
export function disposeBeforeStream(exchange: Exchange): Promise<void> | undefined {
	const {cells} = exchange
	const {newest, undisposed} = cells
	if (undisposed === undefined || undisposed.some(cell => cell.state === 'loading')) return undefined
	// The disposers go on seeing the contexts as they were.
	const before = Object.assign(new Cells(), {newest, undisposed})
	for (const {owner} of undisposed) addCell(cells, owner).state = 'vacant'
	cells.undisposed = undefined
	const disposal = storage.run(new Scope(exchange, before).forClosing(), disposeCells, exchange, before)
	keepAlive(exchange, disposal.then(noop))
	return disposal.then(failure => {
		if (failure) throw failure.error
	})
}
