import {DxError} from '../../index.js'
import requireLimiter from './require-limiter.cjs'

/** A key's state in its current window. */
export interface RateLimitCount {
	/** The requests so far, this one included. */
	count: number
	/** Milliseconds until the window ends. */
	resetIn: number
}

/** A place to count requests, such as a table in your database. */
export interface RateLimitStore {
	/** Adds one to `key`, atomically. If it has no open window, opens one of `window` milliseconds. */
	increment(key: string, window: number): RateLimitCount | PromiseLike<RateLimitCount>
}

/** An ioredis `Redis` or `Cluster`. */
export interface RateLimitRedis {
	/** The state of the connection. */
	readonly status: string
	/** Registers the script that counts. */
	defineCommand(name: string, definition: {lua: string; numberOfKeys?: number}): void
}

/**
 * Counts in this process. Keys live in two generations, and the older is dropped whole: that needs neither a timer
 * for each key, as the library's memory store does, nor a sweep, and it puts a bound on memory.
 */
export function memoryStore(maxKeys: number) {
	type Windows = Map<string, {count: number; endsAt: number}>
	let young: Windows = new Map()
	let old: Windows = new Map()
	let turnsAt = 0
	return {
		increment(key: string, window: number): RateLimitCount {
			const now = Math.floor(performance.now())
			let open = young.get(key) ?? old.get(key)
			if (now >= turnsAt || (young.size >= maxKeys / 2 && !young.has(key))) {
				old = young
				young = new Map()
				turnsAt = now + window
			}
			if (open === undefined || open.endsAt <= now) open = {count: 0, endsAt: now + window}
			young.set(key, open)
			return {count: ++open.count, resetIn: open.endsAt - now}
		},
	}
}

export function redisStore(redis: RateLimitRedis, limit: number, window: number): RateLimitStore {
	if (window % 1000 !== 0) {
		throw new DxError('DX_BAD_OPTION', `On Redis, the window of rateLimit() must be a multiple of 1000, not ${window}`)
	}
	const limiter = new (requireLimiter().RateLimiterRedis)({
		storeClient: redis,
		keyPrefix: 'dx-limit',
		points: limit,
		duration: window / 1000,
	})
	return {
		async increment(key) {
			// A client that is down would queue the command, and count the request long after it was answered.
			if (!['ready', 'wait', 'connecting', 'connect'].includes(redis.status)) {
				throw new Error(`Redis is not connected: the client's status is "${redis.status}"`)
			}
			// Unlike `consume`, this rejects only when Redis fails.
			const {consumedPoints, msBeforeNext} = await limiter.penalty(key, 1)
			return {count: consumedPoints, resetIn: msBeforeNext}
		},
	}
}
