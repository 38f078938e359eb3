import {DxError, reportError} from '../../index.js'
import type {RateLimitCount, RateLimitStore} from './stores.js'

/** How long a store that failed is left alone, in milliseconds. */
const pause = 1000

function within<Value>(ms: number, work: Value | PromiseLike<Value>): Promise<Value> {
	return new Promise((resolve, reject) => {
		const timer = setTimeout(() => reject(new Error(`The store did not answer in ${ms} ms`)), ms)
		Promise.resolve(work)
			.finally(() => clearTimeout(timer))
			.then(resolve, reject)
	})
}

/**
 * Counts on a store that may fail or hang, and gives `undefined` while it does. Each outage is reported once,
 * and meanwhile only one request in each pause waits for the store.
 */
export function survivingOutages(store: RateLimitStore, storeTimeout: number, consequence: string) {
	let retryAt: number | undefined
	return async (key: string, window: number): Promise<RateLimitCount | undefined> => {
		const isProbe = retryAt !== undefined
		if (retryAt !== undefined) {
			if (performance.now() < retryAt) return undefined
			retryAt = performance.now() + storeTimeout + pause
		}
		try {
			const counted = await within(storeTimeout, store.increment(key, window))
			if (!Number.isFinite(counted?.count) || !Number.isFinite(counted.resetIn)) {
				throw new Error('increment() must give the numbers {count, resetIn}')
			}
			if (isProbe) retryAt = undefined
			return counted
		} catch (cause) {
			const message = `The store of rateLimit() failed. Until it is back, ${consequence}.`
			if (retryAt === undefined) reportError(new DxError('DX_RATE_LIMIT_STORE', message, {cause}))
			retryAt = performance.now() + pause
			return undefined
		}
	}
}
