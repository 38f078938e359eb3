import type {Cell} from './context.js'
import type {Exchange, Failure, Outcome} from './exchange.js'
import {problemOf} from './problem.js'
import {noteFailure} from './report.js'
import {type Contexts, enterClosing} from './scope.js'

export async function disposeCell(cell: Cell, outcome: Outcome): Promise<void> {
	cell.state = 'disposing'
	try {
		await cell.dispose?.(cell.value, outcome)
	} finally {
		cell.state = 'disposed'
		cell.value = cell.making = cell.promise = undefined
	}
}

/**
 * Disposes contexts in the reverse of the order in which they loaded, so each goes before those it was made from.
 * `outcomeNow` is asked anew each time, since one failure must make the remaining ones roll back.
 */
export async function disposeAll(
	contexts: Contexts,
	outcomeNow: () => Outcome,
	onFailure: (error: unknown) => void,
): Promise<void> {
	const cells = contexts.undisposed ?? []
	for (;;) {
		const loading = cells.filter(cell => cell.state === 'loading')
		// Abandoned work may never finish loading. If it does, it is disposed then.
		if (loading.length > 0 && !outcomeNow().aborted) {
			await Promise.allSettled(loading.map(cell => cell.making))
			continue
		}
		const index = cells.findLastIndex(cell => cell.state === 'loaded')
		if (index === -1) break
		await disposeCell(cells.splice(index, 1)[0] as Cell, outcomeNow()).catch(onFailure)
	}
	contexts.undisposed = undefined
	contexts.closed = true
	contexts.outcome = outcomeNow()
}

export function mustDispose(exchange: Exchange): boolean {
	return exchange.scope.contexts.undisposed !== undefined
}

function outcomeForDisposers(exchange: Exchange): Outcome {
	const {outcome, failure, abandoned, wasCut} = exchange
	const status = outcome?.status ?? exchange.status
	return {
		status: failure && status < 400 ? problemOf(failure.error).status : status,
		aborted: abandoned || wasCut || outcome?.aborted === true,
		error: failure?.error,
	}
}

/** Disposes a request's contexts, once. Resolves to the first failure, which has been reported. */
export function disposeRequest(exchange: Exchange): Promise<Failure | undefined> {
	exchange.disposal ??= enterClosing(exchange, async () => {
		let failure: Failure | undefined
		// A disposer may end the reply or the connection, and so come back here: `disposal` must be set by then.
		await undefined
		await disposeAll(
			exchange.scope.contexts,
			() => outcomeForDisposers(exchange),
			error => {
				failure ??= {error}
				noteFailure(exchange, error)
			},
		)
		exchange.host?.undisposed.delete(exchange)
		return failure
	})
	return exchange.disposal
}
