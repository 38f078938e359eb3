// Contexts that await each other would hang for ever. A `make` runs in a scope that says whose it is, to find that out.
import {DxError} from '../base/errors.js'
import {noop} from '../base/promise.js'
import type {Cell} from './cells.js'

/** To run a `make` in a scope of its own is slow, so that stops once a context has loaded this often without using another. */
const trialLoads = 1000

/** A `make` may start work that it does not wait for, so a circle counts only if it lasts this many milliseconds. */
const patience = 2000

interface Traced {
	loadsToTrace?: number
	/** A circle that it closed has come undone by itself. */
	isCleared?: true
}

/** Counts a load of the context. */
export function isTraced(context: Traced): boolean {
	context.loadsToTrace ??= trialLoads
	return context.loadsToTrace > 0 && context.loadsToTrace-- > 0
}

export function keepTracing(context: Traced): void {
	context.loadsToTrace = Number.POSITIVE_INFINITY
}

/** The cells from `from` to `to`, each of which is waiting for the next. */
function waitsBetween(from: Cell, to: Cell): Cell[] | undefined {
	if (from.state !== 'loading') return undefined
	if (from === to) return [to]
	for (const cell of from.awaits ?? []) {
		const rest = waitsBetween(cell, to)
		if (rest) return [from, ...rest]
	}
	return undefined
}

function cycleError(cycle: Cell[]): DxError {
	const [first, ...others] = [...cycle, cycle[0] as Cell].map(({owner}) => (owner as () => void).name || 'a context')
	const advice = 'Load what they share in a context of its own.'
	return new DxError(
		'DX_CONTEXT_CYCLE',
		`Contexts wait for each other: ${first} awaits ${others.join(', which awaits ')}. ${advice}`,
	)
}

/** The promise of `cell`, for the `make` of `maker`. It fails if `cell` is waiting for `maker`, and goes on doing so. */
export function awaitedBy(maker: Cell, cell: Cell): Promise<unknown> {
	const loading = cell.promise as Promise<unknown>
	const context: Traced = maker.owner
	if (context.isCleared) return loading
	if (waitsBetween(cell, maker) === undefined) {
		maker.awaits = [...(maker.awaits ?? []), cell]
		return loading
	}
	const promise = new Promise((resolve, reject) => {
		let cycle: Cell[] | undefined
		const timer = setTimeout(() => {
			cycle = waitsBetween(cell, maker)
			if (cycle) reject(cycleError(cycle))
		}, patience)
		function onLoaded(value: unknown) {
			if (!cycle) context.isCleared = true
			resolve(value)
		}
		loading.then(onLoaded, reject).then(() => clearTimeout(timer))
	})
	promise.catch(noop)
	return promise
}
