import {AsyncResource} from 'node:async_hooks'
import {disposeAll} from './disposal.js'
import {abandon, whenDone} from './done.js'
import type {Failure} from './exchange.js'
import {problemOf} from './problem.js'
import {report} from './report.js'
import {Contexts, requestScope, Scope, storage} from './scope.js'
import {interrupt, isHandedOff} from './settle.js'

/** Whether getters and setters have a request to work on. */
export function hasRequest(): boolean {
	return storage.getStore()?.exchange !== undefined
}

/**
 * Ties `fn` to the current scope, for a pool or an emitter that would call it in another.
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
 * Inside a request, getters still read that request.
 *
 * @example
 * await runInScope(async () => (await transaction()).query('delete from sessions where expired'))
 */
export async function runInScope<Result>(fn: () => Result): Promise<Awaited<Result>> {
	const outer = storage.getStore()
	const scope = new Scope(outer?.exchange, new Contexts(), outer?.mount, outer?.until, false)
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
	await storage.run(scope.forClosing(), disposeAll, scope.contexts, outcomeNow, error => {
		if (failure) report(scope.exchange, error)
		failure ??= {error}
	})
	if (failure) throw failure.error
	return result as Awaited<Result>
}

/**
 * Runs `fn`, usually a step's `next`, and gives up on it when `signal` aborts: the promise rejects with the signal's
 * reason, `getSignal()` aborts, dispose sees `aborted`, and setters that `fn` calls later change nothing.
 * If `fn` ends after `takeRes()`, the signal still fails the request until the reply begins.
 */
export function runUntil<Result>(signal: AbortSignal, fn: () => Result): Promise<Awaited<Result>> {
	const {exchange, contexts, mount, until} = requestScope('runUntil()')
	const scope = new Scope(exchange, contexts, mount, until ? AbortSignal.any([until, signal]) : signal, false)
	return new Promise((resolve, reject) => {
		signal.throwIfAborted()
		function onAbort() {
			reject(signal.reason)
			// After `takeRes()` the chain may have ended, and then nobody waits for this promise.
			if (!exchange.settled) abandon(exchange)
			else if (!exchange.writing && !exchange.res.headersSent) {
				abandon(exchange)
				interrupt(exchange, signal.reason)
			}
		}
		function stopListening() {
			signal.removeEventListener('abort', onAbort)
		}
		signal.addEventListener('abort', onAbort, {once: true})
		new Promise<Awaited<Result>>(settle => settle(storage.run(scope, fn) as Awaited<Result>))
			.finally(() =>
				isHandedOff(exchange) && !exchange.res.headersSent ? whenDone(exchange, stopListening) : stopListening(),
			)
			.then(resolve, error => (signal.aborted ? report(exchange, error) : reject(error)))
	})
}
