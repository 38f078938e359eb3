/** How a request ended. */
export interface Outcome {
	/** The response's status, or 499 if the client disconnected before there was one. */
	readonly status: number
	/** Whether the connection closed before the response was complete. For `dispose`, a timeout counts too. */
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
	/** A `vacant` cell hides an older one, so that the context loads anew. */
	state: 'loading' | 'loaded' | 'failed' | 'disposing' | 'disposed' | 'vacant' = 'loading'
	/** The arguments of the call that loaded it, if it has a `dispose`. */
	args: unknown[] | undefined = undefined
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
			const work = this.dispose?.(this.value, outcome)
			if (work) await work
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
	/** Whether the handler has asked for a context with a `dispose`, as opposed to only the steps before it. */
	isInUse = false
	/** What the disposers were told, for a context that loads too late to be among them. */
	outcome: Outcome | undefined = undefined

	find(owner: object): Cell | undefined {
		let cell = this.newest
		while (cell !== undefined && cell.owner !== owner) cell = cell.older
		return cell?.state === 'vacant' ? undefined : cell
	}
}

/** Not a method, so that a bundle without contexts lacks the class of cells. */
export function addCell(cells: Cells, owner: object, dispose?: Dispose): Cell {
	cells.newest = new Cell(owner, cells.newest, dispose)
	if (dispose) cells.undisposed = [...(cells.undisposed ?? []), cells.newest]
	return cells.newest
}
