import {AsyncResource} from 'node:async_hooks'
import {Cells, type Failure} from './cells.js'
import {disposeAll, disposeTimeoutOf, stopWaiting} from './dispose.js'
import {abandon, whenDone} from './done.js'
import {currentJob, Job} from './job.js'
import {problemOf} from './problem.js'
import {report} from './report.js'
import {fail} from './respond.js'
import {requestScope, Scope, storage} from './scope.js'

/** Returns whether the calling code runs in a request, so that getters and setters work. */
export function hasRequest(): boolean {
	return storage.getStore()?.exchange !== undefined
}

/**
 * Returns `fn` bound to the current request. Use it for a callback that a pool or a shared emitter calls.
 *
 * @typeParam Fn - Any function.
 */
export function bindScope<Fn extends (...args: never[]) => unknown>(fn: Fn): Fn {
	// `AsyncResource.bind` does the same, but keeps over 2 KB for each call on Node 20.
	const resource = new AsyncResource('dx-server')
	function bound(this: unknown, ...args: never[]) {
		return resource.runInAsyncScope(Reflect.apply, undefined, fn, this, args)
	}
	// A function whose length is redefined takes a quarter of a kilobyte more.
	return (fn.length === 0 ? bound : Object.defineProperty(bound, 'length', {value: fn.length})) as Fn
}

/**
 * Runs `fn` with contexts of its own, which load anew and are disposed when it ends.
 * Inside a request, getters still read that request. Outside, `fn` also has a `getSignal()` and `onDone` of its own.
 *
 * @example
 * await runInScope(async () => (await transaction()).query('delete from sessions where expired'))
 */
export function runInScope<Result>(fn: () => Result): Promise<Awaited<Result>> {
	const exchange = storage.getStore()?.exchange
	return runWithCells(exchange && !currentJob() ? new Cells() : new Job(exchange), fn)
}

export async function runWithCells<Result>(cells: Cells, fn: () => Result): Promise<Awaited<Result>> {
	const scope = Object.assign(storage.getStore()?.copy() ?? new Scope(undefined, cells), {
		cells,
		making: undefined,
		closing: false,
	})
	let failure: Failure | undefined
	let result: Awaited<Result> | undefined
	try {
		result = await storage.run(scope, fn)
	} catch (error) {
		failure = {error}
	}
	const outcomeNow = () => ({
		status: failure ? problemOf(failure.error).status : 200,
		aborted: scope.until?.aborted === true,
		error: failure?.error,
	})
	function onFailure(error: unknown) {
		if (failure) report(scope.exchange, error)
		failure ??= {error}
	}
	await storage.run(scope.forClosing(), disposeAll, cells, disposeTimeoutOf(scope.exchange), outcomeNow, onFailure)
	if (cells instanceof Job) storage.run(scope, () => cells.end(outcomeNow()))
	if (failure) throw failure.error
	return result as Awaited<Result>
}

/**
 * Runs `fn`, usually `next`, and abandons it when `signal` aborts. Then the promise rejects with the signal's
 * reason, `getSignal()` aborts, dispose sees `aborted`, and setters that `fn` calls later change nothing.
 * If `fn` ends after `takeRes()`, the signal still fails the request until the response begins. An error response waits
 * for its rollback only until the signal aborts.
 */
export function runUntil<Result>(signal: AbortSignal, fn: () => Result): Promise<Awaited<Result>> {
	const scope = requestScope('runUntil()').copy()
	const {exchange, until} = scope
	scope.until = until ? AbortSignal.any([until, signal]) : signal
	return new Promise((resolve, reject) => {
		signal.throwIfAborted()
		function onAbort() {
			reject(signal.reason)
			// After `takeRes()` the chain may have ended, and then nobody waits for this promise.
			const isOwed = exchange.phase === 'waiting' && exchange.isOpen
			// A reply from before the abort stays, for a caller that catches the error and is content with a part.
			if (isOwed || exchange.phase === 'running') abandon(exchange)
			if (isOwed) fail(exchange, signal.reason)
		}
		function stopListening() {
			signal.removeEventListener('abort', onAbort)
		}
		function onEnd() {
			if (exchange.isHandedOff && !exchange.hasBegun) return whenDone(exchange, stopListening)
			stopListening()
			if (!exchange.mustDispose) return
			const hurry = () => stopWaiting(exchange)
			signal.addEventListener('abort', hurry)
			whenDone(exchange, () => signal.removeEventListener('abort', hurry))
		}
		signal.addEventListener('abort', onAbort, {once: true})
		new Promise<Awaited<Result>>(settle => settle(storage.run(scope, fn) as Awaited<Result>))
			.finally(onEnd)
			.then(resolve, error => {
				if (signal.aborted) report(exchange, error)
				// Also then, since the signal may have aborted just after the listener was taken off.
				reject(error)
			})
	})
}
