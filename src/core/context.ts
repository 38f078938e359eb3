import {DxError, kindOf} from '../base/errors.js'
import {checkOptions, rules} from '../base/options.js'
import {isThenable, noop} from '../base/promise.js'
import {addCell, type Cell, type Dispose, type Outcome} from './cells.js'
import {contextKey, ownStep} from './chain.js'
import {awaitedBy, isTraced, keepTracing} from './cycles.js'
import {prepareDisposal} from './dispose.js'
import {report} from './report.js'
import {outsideRequest, requestScope, type Scope, storage} from './scope.js'
import type {Step} from './step.js'
import {after} from './task.js'

/** A value that is made at most once per request, when it is first asked for. */
export interface Context<Value, Args extends unknown[] = []> {
	/** Loads the value. Only the first call's arguments count. */
	(...args: Args | []): Promise<Value>
	/** The value. Reading it throws unless the context has been loaded. */
	readonly value: Value
	/** Returns the value if it is loaded, and otherwise `undefined`. It never throws. */
	peek(): Value | undefined
	/** Sets the value for this request, so that `make` does not run. This value is not disposed. */
	set(value: Value): void
	/** Returns middleware that loads the value, so that later code can read `.value`. */
	chain(...args: Args): Step
}

/** Options of `makeDxContext`. */
export interface ContextOptions<Value> {
	/** Releases or commits the value before the response is complete. If it throws, the response fails. */
	dispose?(value: Value, outcome: Outcome): unknown
}

/** A disposer may still use its own context, through helpers that read it. */
function isDisposed(cell: Cell, scope: Scope): boolean {
	return cell.state === 'disposed' || (cell.state === 'disposing' && !scope.closing)
}

function disposedError(name: string): DxError {
	const advice = 'After the response, use waitUntil(). In a listener of a WebSocket, use runInScope().'
	return new DxError('DX_CONTEXT_DISPOSED', `${name} was used after its scope had been disposed. ${advice}`)
}

/** A rejection that harms nothing if it is never awaited. */
function rejected(error: unknown): Promise<never> {
	const promise = Promise.reject(error)
	promise.catch(noop)
	return promise
}

function conclude(cell: Cell, scope: Scope, state: 'loaded' | 'failed', value: unknown): void {
	cell.state = state
	cell.value = value
	if (cell.dispose === undefined) return
	const {undisposed, outcome} = scope.cells
	if (undisposed) {
		undisposed.splice(undisposed.indexOf(cell), 1)
		if (state === 'loaded') undisposed.push(cell)
	} else if (state === 'loaded' && outcome) {
		// Its promise is about to reject, and the dispose may drop it before `rethrow` can mark it as handled.
		cell.promise?.catch(noop)
		storage.run(scope.forClosing(), () => cell.runDispose(outcome).catch(error => report(scope.exchange, error)))
	}
}

type Make = (...args: unknown[]) => unknown

function load(cell: Cell, scope: Scope, make: Make, args: unknown[], inOwnScope: boolean): void {
	let made: unknown
	try {
		made = inOwnScope ? storage.run(scope.forMaking(cell), make, ...args) : make(...args)
	} catch (error) {
		return conclude(cell, scope, 'failed', error)
	}
	if (isThenable(made)) cell.making = Promise.resolve(made)
	else conclude(cell, scope, 'loaded', made)
}

/** Whoever waits for `making` first concludes the cell, which saves a promise. */
function takeValue(cell: Cell, scope: Scope, name: string, value: unknown): unknown {
	if (cell.state === 'loading') conclude(cell, scope, 'loaded', value)
	return cell.state === 'loaded' ? value : rethrow(cell, disposedError(name))
}

function takeFailure(cell: Cell, scope: Scope, error: unknown): never {
	if (cell.state === 'loading') conclude(cell, scope, 'failed', error)
	return rethrow(cell, error)
}

function rethrow(cell: Cell, error: unknown): never {
	cell.promise?.catch(noop)
	throw error
}

/** `makeDxContext`, with the name by which errors call the context. The toolkit's own never await another. */
export function namedContext<Value, Args extends unknown[]>(
	name: string,
	make: (...args: Args) => Value,
	dispose?: Dispose,
	isUsers = false,
): Context<Awaited<Value>, Args> {
	function currentScope(): Scope {
		const scope = storage.getStore()
		if (scope === undefined) throw outsideRequest(name)
		return scope
	}

	/** Gives a cell that is loading, loaded or failed. */
	function usableCell(scope: Scope, args: unknown[]): Cell | DxError {
		let cell = scope.cells.find(context)
		if (dispose) scope.cells.isInUse = true
		if (cell === undefined) {
			if (dispose && !prepareDisposal(scope)) return disposedError(name)
			cell = addCell(scope.cells, context, dispose)
			if (dispose) cell.args = args
			load(cell, scope, make as Make, args, isUsers && isTraced(context as object))
		}
		if (cell.state === 'loading' && cell.making === undefined) {
			return new DxError('DX_CONTEXT_CYCLE', `${name} is used by the function that makes it`)
		}
		return isDisposed(cell, scope) ? disposedError(name) : cell
	}

	function context(...args: unknown[]): Promise<unknown> {
		const scope = currentScope()
		if (scope.making && isUsers) keepTracing(scope.making.owner)
		const cell = usableCell(scope, args)
		if (cell instanceof DxError) return rejected(cell)
		if (cell.state === 'loading') {
			cell.promise ??= (cell.making as Promise<unknown>).then(
				value => takeValue(cell, scope, name, value),
				error => takeFailure(cell, scope, error),
			)
		} else cell.promise ??= cell.state === 'failed' ? rejected(cell.value) : Promise.resolve(cell.value)
		return scope.making && isUsers && cell.state === 'loading' ? awaitedBy(scope.making, cell) : cell.promise
	}

	function readValue(): unknown {
		const scope = currentScope()
		const cell = scope.cells.find(context)
		if (cell === undefined || cell.state === 'loading') {
			const advice = 'Await it first, or put its .chain() earlier in the chain.'
			throw new DxError('DX_CONTEXT_NOT_LOADED', `${name} is not loaded yet, so it has no .value. ${advice}`)
		}
		if (cell.state === 'failed') throw cell.value
		if (isDisposed(cell, scope)) throw disposedError(name)
		if (dispose) scope.cells.isInUse = true
		return cell.value
	}

	function peek(): unknown {
		const cell = storage.getStore()?.cells.find(context)
		return cell?.state === 'loaded' ? cell.value : undefined
	}

	function set(value: unknown): void {
		const scope = currentScope()
		conclude(addCell(scope.cells, context), scope, 'loaded', value)
	}

	function chain(...args: unknown[]): Step {
		return ownStep((rest, stepArgs) => {
			const scope = currentScope()
			const cell = usableCell(scope, args)
			if (cell instanceof DxError) throw cell
			if (cell.state === 'failed') throw cell.value
			if (cell.state !== 'loading') return rest(stepArgs)
			const goOn = (value: unknown) => {
				takeValue(cell, scope, name, value)
				return rest(stepArgs)
			}
			const making = cell.making as Promise<unknown>
			return after(making, goOn, error => takeFailure(cell, scope, error))
		})
	}

	Object.defineProperty(context, 'name', {value: make.name})
	Object.assign(context, {peek, set, chain, [contextKey]: true})
	return Object.defineProperty(context, 'value', {get: readValue}) as unknown as Context<Awaited<Value>, Args>
}

/**
 * Defines a lazy value per request. `make` runs on first use, and its result or failure is kept.
 *
 * @example
 * const transaction = makeDxContext(() => db.begin(), {
 * 	dispose: (tx, {status, aborted}) => (status < 400 && !aborted ? tx.commit() : tx.rollback()),
 * })
 */
export function makeDxContext<Value, Args extends unknown[] = []>(
	make: (...args: Args) => Value,
	options: ContextOptions<Awaited<Value>> = {},
): Context<Awaited<Value>, Args> {
	if (typeof make !== 'function') {
		throw new DxError('DX_BAD_ARGUMENT', `makeDxContext() needs a function that makes the value, not ${kindOf(make)}`)
	}
	const {dispose} = checkOptions('makeDxContext()', options, {dispose: rules.lenient(rules.function)})
	return namedContext(make.name ? `The context ${make.name}` : 'A context', make, dispose as Dispose, true)
}

/** Returns a synchronous getter for a value that is made once per request. Unlike a context, it is the same in `runInScope`. */
export function perRequest<Value>(make: () => Value): () => Value {
	return function get() {
		const {cells} = requestScope(make.name || 'A getter from perRequest()').exchange
		const cell = cells.find(get)
		if (cell) return cell.value as Value
		const value = make()
		addCell(cells, get).value = value
		return value
	}
}
