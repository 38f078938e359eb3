import {DxError, type ErrorCode} from '../base/errors.js'

/** A circuit breaker for one dependency. */
export interface Breaker {
	/**
	 * Returns the result of `work`. If it fails or takes more than `timeout` milliseconds, an outage begins. This call
	 * and later ones then reject with the same `DX_OUTAGE` error, and `work` runs only once a second until it succeeds.
	 */
	run<Value>(work: () => Value | PromiseLike<Value>, timeout: number): Promise<Value>
	/** Ends an outage. Call it when you know that the dependency is back. */
	reset(): void
}

/** How long a dependency that failed is left alone, in milliseconds. */
const pause = 1000

/** Who has reported each outage. */
const reporters = new WeakMap<object, Set<unknown>>()

interface Outage {
	readonly error: DxError
	/** How long an answer takes at least. A caller who waits longer may still get one, and is let through. */
	latency: number
	probeAt: number
}

/** Makes the one error that stands for all failures of an outage. */
export function outageError(code: ErrorCode, message: string, options?: ErrorOptions): DxError {
	const error = new DxError(code, message, options)
	reporters.set(error, new Set())
	return error
}

/** Returns whether `error` is an outage that `reporter` has asked about before, and so needs no second report. */
export function isKnownOutage(error: unknown, reporter: unknown): boolean {
	const known = reporters.get(error as object)
	if (known?.has(reporter)) return true
	known?.add(reporter)
	return false
}

/**
 * Creates a circuit breaker whose error messages begin with `name`. `isOutage` returns whether an error means that the
 * dependency is down. Other errors are passed on unchanged.
 *
 * @example
 * const breaker = makeBreaker('The search service')
 * const hits = await breaker.run(() => search(words), 2000)
 */
export function makeBreaker(name: string, isOutage: (error: unknown) => boolean = () => true): Breaker {
	let outage: Outage | undefined
	/** The outage that ended last. A call from before its end says nothing of the present. */
	let ended: Outage | undefined

	function reset(): void {
		ended = outage ?? ended
		outage = undefined
	}

	function noteFailure(what: string, latency: number, options?: ErrorOptions): DxError {
		outage ??= {error: outageError('DX_OUTAGE', `${name} ${what}`, options), latency, probeAt: 0}
		outage.latency = Math.max(outage.latency, latency)
		outage.probeAt = performance.now() + pause
		return outage.error
	}

	function run<Value>(work: () => Value | PromiseLike<Value>, timeout: number): Promise<Value> {
		const startedAt = performance.now()
		const [during, after] = [outage, ended]
		if (during && timeout <= during.latency) {
			if (startedAt < during.probeAt) return Promise.reject(during.error)
			during.probeAt = startedAt + timeout + pause
		}
		return new Promise((resolve, reject) => {
			let isOver = false
			function fail(what: string, latency: number, options?: ErrorOptions) {
				if (!isOver) reject(ended && ended !== after ? ended.error : noteFailure(what, latency, options))
				isOver = true
			}
			function noteAnswer() {
				const took = performance.now() - startedAt
				if (during && during === outage) {
					if (!isOver && took <= during.latency) reset()
					else during.latency = Math.min(during.latency, took)
				}
				isOver = true
			}
			// If it was this process that stood still, the answer is there and gets one turn to be read.
			const timer = setTimeout(() => setImmediate(fail, `did not answer within ${timeout} ms`, timeout), timeout)
			new Promise<Value>(settle => settle(work())).then(
				value => {
					clearTimeout(timer)
					noteAnswer()
					resolve(value)
				},
				cause => {
					clearTimeout(timer)
					if (isOutage(cause)) return fail(`failed: ${Object(cause).message}`, Number.POSITIVE_INFINITY, {cause})
					noteAnswer()
					reject(cause)
				},
			)
		})
	}

	return {run, reset}
}
