// Contexts that await each other would hang for ever. A `make` runs in a scope that says whose it is, to find that out.
import {DxError} from '../base/errors.js'
import {noop} from '../base/promise.js'
import type {Cell} from './unit.js'

/** A `make` may start work that it does not wait for, so a cycle counts only if it lasts this many milliseconds. */
const cycleTimeout = 2000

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
	const problem = `Contexts wait for each other: ${first} awaits ${others.join(', which awaits ')}.`
	return new DxError('DX_CONTEXT_CYCLE', `${problem} Load what they share in a context of its own.`)
}

/** The promise of `cell`, for the `make` of `maker`. It fails if `cell` is waiting for `maker`, and goes on doing so. */
export function awaitedBy(maker: Cell, cell: Cell): Promise<unknown> {
	const loading = cell.promise as Promise<unknown>
	if (waitsBetween(cell, maker) === undefined) {
		maker.awaits = [...(maker.awaits ?? []), cell]
		return loading
	}
	const promise = new Promise((resolve, reject) => {
		const timer = setTimeout(() => {
			const cycle = waitsBetween(cell, maker)
			if (cycle) reject(cycleError(cycle))
		}, cycleTimeout)
		loading.then(resolve, reject).then(() => clearTimeout(timer))
	})
	promise.catch(noop)
	return promise
}
