import type {IncomingMessage} from 'node:http'
import {hasCredentials} from '../../base/credentials.js'
import {DxError, kindOf} from '../../base/errors.js'
import {checkFunction, checkWholeNumber, longestDelay} from '../../base/options.js'
import {isThenable} from '../../base/promise.js'
import {getReq, getSignal, getUrl, type Step, setBuffer, setEmpty} from '../../index.js'
import {Entries, type Lookup, type StoredReply} from './entries.js'
import {Misses} from './misses.js'
import {Recording} from './recording.js'
import {mayUseCache} from './rules.js'

/** Options of `cache`. */
export interface CacheOptions {
	/** The milliseconds for which a reply is kept. */
	ttl: number
	/**
	 * Names the reply. It gets the default, which is the path and query, and `undefined` skips the cache.
	 * With it, requests with credentials are cached too, so it must name the user if the reply depends on one.
	 */
	key?(url: string): string | undefined | PromiseLike<string | undefined>
	/** The most bytes of all replies together. Default: 64 MiB. */
	maxSize?: number
	/** The most bytes of one body. Default: 2 MiB. */
	maxEntrySize?: number
	/** The most milliseconds that requests wait for another to make their reply. Default: 30,000. */
	maxWait?: number
}

/** The step that `cache` makes. */
export interface CacheStep extends Step {
	/** Forgets every variant of a key, such as `/notes?page=2`, also one that is still being made. */
	delete(key: string): void
	/** Forgets all replies. */
	clear(): void
}

function replay({status, headers, body}: StoredReply, storedAt: number): void {
	const options = {status, headers: {...headers, Age: Math.floor((performance.now() - storedAt) / 1000)}}
	if (body.length === 0) setEmpty(options)
	// A copy, since a step or a transform may change the bytes in place.
	else setBuffer(Buffer.from(body), options)
}

function checkKey(key: unknown): string {
	if (typeof key !== 'string')
		throw new DxError('DX_BAD_OPTION', `A key of cache() must be a string, not ${kindOf(key)}`)
	return key
}

/**
 * Keeps the replies that the rest of the chain gives to GET requests, and runs it once for concurrent misses.
 * Steps before it run for every request, so guards go there. The step holds the replies, so make it once.
 *
 * @example
 * const pages = cache({ttl: 60_000})
 * const app = chain(pages, routes)
 * pages.delete('/notes/1')
 */
export function cache(options: CacheOptions): CacheStep {
	const {ttl, key, maxSize = 64 * 2 ** 20, maxEntrySize = 2 * 2 ** 20, maxWait = 30_000} = options ?? {}
	checkWholeNumber('The ttl of cache(), in milliseconds,', ttl, 1)
	checkWholeNumber('The maxSize of cache()', maxSize, 1)
	checkWholeNumber('The maxEntrySize of cache()', maxEntrySize, 1, 2 ** 29)
	checkWholeNumber('The maxWait of cache()', maxWait, 0, longestDelay)
	if (key !== undefined) checkFunction('The key of cache()', key)
	const entries = new Entries(maxSize)
	const misses = new Misses(maxWait)
	/** A request that meets this step twice must not wait for itself. */
	const recorded = new WeakSet<IncomingMessage>()
	const isPersonal = (req: IncomingMessage) => key === undefined && hasCredentials(req)

	function record(req: IncomingMessage, {key, origin}: Lookup, isKnownUnstorable: boolean): Recording {
		const lookup = {key, origin, headers: {...req.headers}}
		const miss = misses.begin(key, entries.variantOf(lookup))
		recorded.add(req)
		if (!isKnownUnstorable) {
			// A 304 would leave nothing to store, and clients that all have a copy would never fill the cache.
			delete req.headers['if-none-match']
			delete req.headers['if-modified-since']
		}
		return new Recording(Math.min(maxEntrySize, maxSize), result => {
			if (miss.isStale) return
			if (result === 'left' || result === 'failed') return misses.end(miss, result === 'left')
			// The handler may have found credentials that the cache could not see.
			const isStored = result !== 'unstorable' && !isPersonal(req) && entries.add(lookup, result, ttl)
			if (!isStored && !entries.find(lookup)) entries.add(lookup, undefined, ttl)
			misses.end(miss, isStored)
		})
	}

	function answer(req: IncomingMessage, lookup: Lookup, rest: () => unknown, mayWait: boolean): unknown {
		const entry = entries.find(lookup)
		if (entry?.reply) return replay(entry.reply, entry.storedAt)
		const waiting = mayWait && !entry ? misses.wait(lookup.key, entries.variantOf(lookup)) : undefined
		if (waiting === undefined) return req.method === 'GET' ? record(req, lookup, entry !== undefined).run(rest) : rest()
		return waiting.then(mayWaitAgain => {
			getSignal().throwIfAborted()
			return answer(req, lookup, rest, mayWaitAgain)
		})
	}

	const step: Step = (next, ...args) => {
		const req: IncomingMessage & {baseUrl?: string} = getReq()
		const rest = () => next(...args)
		if (!mayUseCache(req) || isPersonal(req) || recorded.has(req)) return rest()
		const answerAs = (name: unknown) =>
			name === undefined
				? rest()
				: answer(req, {key: checkKey(name), origin: getUrl().origin, headers: req.headers}, rest, true)
		// As it was sent: an Express app may answer /a/../b otherwise than /b, and that must not be stored for /b.
		const url = `${req.baseUrl ?? ''}${req.url}`
		const name = key ? key(url) : url
		return isThenable(name) ? name.then(answerAs) : answerAs(name)
	}

	return Object.assign(step, {
		delete(name: string) {
			entries.delete(checkKey(name))
			misses.invalidate(name)
		},
		clear() {
			entries.clear()
			misses.invalidate()
		},
	})
}
