/** How a request ended. */
export interface Outcome {
	/** The reply's status, or 499 if the client left before there was one. */
	readonly status: number
	/** Whether the reply was cut short. For `dispose`, also whether a step was abandoned. */
	readonly aborted: boolean
	/** The error that nobody caught, if there was one. */
	readonly error: unknown
}

/** Holds what was thrown, which may be `undefined`. */
export interface Failure {
	readonly error: unknown
}

export type Dispose = (value: unknown, outcome: Outcome) => unknown

/** One context's value for one request. */
export class Cell {
	readonly owner: object
	readonly older: Cell | undefined
	readonly dispose: Dispose | undefined
	state: 'loading' | 'loaded' | 'failed' | 'disposing' | 'disposed' = 'loading'
	/** The value, or the error of a failed `make`. */
	value: unknown = undefined
	/** What an asynchronous `make` returned. */
	making: Promise<unknown> | undefined = undefined
	/** What callers of the context get. */
	promise: Promise<unknown> | undefined = undefined
	/** The cells that its `make` has awaited. */
	awaits: Cell[] | undefined = undefined

	constructor(owner: object, older: Cell | undefined, dispose: Dispose | undefined) {
		this.owner = owner
		this.older = older
		this.dispose = dispose
	}

	async runDispose(outcome: Outcome): Promise<void> {
		this.state = 'disposing'
		try {
			await this.dispose?.(this.value, outcome)
		} finally {
			this.state = 'disposed'
			this.value = this.making = this.promise = undefined
		}
	}
}

/** The contexts of a request, or of one `runInScope`. */
export class Cells {
	/** A list, newest first. A request has few contexts, and a Map would cost more to make than it saves. */
	newest: Cell | undefined = undefined
	/** Those with a `dispose` that has not run: loading, or loaded and then in the order in which they loaded. */
	undisposed: Cell[] | undefined = undefined
	/** No context with a `dispose` may load any more. */
	closed = false
	/** What the disposers were told, for a context that loads too late to be among them. */
	outcome: Outcome | undefined = undefined

	find(owner: object): Cell | undefined {
		let cell = this.newest
		while (cell !== undefined && cell.owner !== owner) cell = cell.older
		return cell
	}

	/**
	 * Disposes in the reverse of the order of loading, so that each context goes before those it was made from.
	 * `outcomeNow` is asked anew each time, since one failure must make the remaining ones roll back.
	 */
	async disposeAll(outcomeNow: () => Outcome, onFailure: (error: unknown) => void): Promise<void> {
		for (;;) {
			const cells = this.undisposed ?? []
			const loading = cells.filter(cell => cell.state === 'loading')
			// Abandoned work may never finish loading. If it does, it is disposed then.
			if (loading.length > 0 && !outcomeNow().aborted) {
				await Promise.allSettled(loading.map(cell => cell.making))
				continue
			}
			const index = cells.findLastIndex(cell => cell.state === 'loaded')
			if (index === -1) break
			await (cells.splice(index, 1)[0] as Cell).runDispose(outcomeNow()).catch(onFailure)
		}
		this.undisposed = undefined
		this.closed = true
		this.outcome = outcomeNow()
	}
}

/** Not a method, so that a bundle without contexts lacks the class of cells. */
export function addCell(cells: Cells, owner: object, dispose?: Dispose): Cell {
	cells.newest = new Cell(owner, cells.newest, dispose)
	if (dispose) cells.undisposed = [...(cells.undisposed ?? []), cells.newest]
	return cells.newest
}
