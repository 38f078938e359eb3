// The one use of what Deno does not document. Where Deno has changed, the usual way stays.
import {AsyncLocalStorage} from 'node:async_hooks'
import {type Scope, storage} from '../../core/scope.js'

type Context = {dxScope?: Scope} | undefined

interface Core {
	getAsyncContext(): Context
	setAsyncContext(context: Context): void
}

function storageOn({getAsyncContext, setAsyncContext}: Core) {
	return {
		getStore: () => getAsyncContext()?.dxScope,
		run<Args extends unknown[], Result>(scope: Scope, fn: (...args: Args) => Result, ...args: Args): Result {
			const outer = getAsyncContext()
			setAsyncContext({...outer, dxScope: scope})
			try {
				return fn(...args)
			} finally {
				setAsyncContext(outer)
			}
		},
	}
}

/** Whether it and an `AsyncLocalStorage` keep their values inside each other. */
function getsAlong(own: ReturnType<typeof storageOn>): boolean {
	const other = new AsyncLocalStorage()
	const value = {} as Scope
	const keepsBoth = () => own.getStore() === value && other.getStore() === value
	return own.run(value, () => other.run(value, keepsBoth)) && other.run(value, () => own.run(value, keepsBoth))
}

/**
 * Keeps the scope directly in Deno's async context. Its `AsyncLocalStorage` also enters each value in a WeakMap, which
 * takes a third of a quick request's time.
 */
export function quickenScopesOnDeno(): void {
	const {Deno} = globalThis as {Deno?: {internal: symbol} & Record<symbol, {core: Core}>}
	if (Deno === undefined) return
	try {
		const own = storageOn((Deno[Deno.internal] as {core: Core}).core)
		if (getsAlong(own)) Object.assign(storage, own)
	} catch {
		// This version of Deno lacks them.
	}
}
