// Two contexts that await each other would hang for ever. This finds out that one is awaited by another's `make`.
import {DxError} from '../base/errors.js'
import {noop} from '../base/promise.js'
import type {Cell} from './cells.js'

/** To run a `make` in a scope of its own is slow, so that stops once a context has loaded this often without using another. */
const trialLoads = 1000

interface Traced {
	loadsToTrace?: number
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
		`Contexts wait in a circle: ${first} awaits ${others.join(', which awaits ')}. ${advice}`,
	)
}

/** `await` calls the `then` of a subclass. A `make` that starts another context and does not await it makes no cycle. */
class Awaited extends Promise<unknown> {
	static override readonly [Symbol.species] = Promise
	onAwait: () => DxError | undefined = () => undefined

	// biome-ignore lint/suspicious/noThenProperty: it is a promise
	override then<Value, Other>(
		onValue?: ((value: unknown) => Value | PromiseLike<Value>) | null,
		onError?: ((error: unknown) => Other | PromiseLike<Other>) | null,
	): Promise<Value | Other> {
		const error = onValue ? this.onAwait() : undefined
		return error ? Promise.reject(error).then(onValue, onError) : super.then(onValue, onError)
	}
}

/** The promise of `cell`, for the `make` of `maker`. To await it is an error if `cell` is waiting for `maker`. */
export function awaitedBy(maker: Cell, cell: Cell): Promise<unknown> {
	const promise = new Awaited((resolve, reject) => cell.promise?.then(resolve, reject))
	promise.catch(noop)
	promise.onAwait = () => {
		const cycle = waitsBetween(cell, maker)
		if (cycle) return cycleError(cycle)
		maker.awaits = [...(maker.awaits ?? []), cell]
		return undefined
	}
	return promise
}
