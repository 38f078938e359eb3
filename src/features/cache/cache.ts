import {checkOption, checkOptions, isThenable, rules, type Size} from '../../helpers/index.js'
import {
	getHeaders,
	getMethod,
	getSignal,
	getTarget,
	getUrl,
	hasCredentials,
	perRequest,
	type Step,
	setBuffer,
	setEmpty,
} from '../../index.js'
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
	/** The most bytes of all replies together. Default: `'64mb'`. */
	maxSize?: Size
	/** The most bytes of one body. Default: `'2mb'`. */
	maxEntrySize?: Size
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

const cacheRules = {
	ttl: rules.required(rules.wholeNumber(1)),
	key: rules.function,
	maxSize: rules.size(rules.wholeNumber(1)),
	maxEntrySize: rules.size(rules.wholeNumber(1, 2 ** 29)),
	maxWait: rules.delay(),
}

const checkKey = (key: unknown) => checkOption('A key of cache()', key, rules.string) as string

function replay({status, headers, yieldsToPins, body}: StoredReply, storedAt: number): void {
	const aged = {...headers, Age: Math.floor((performance.now() - storedAt) / 1000)}
	// A setter takes an iterable for another server's headers, and skips those that are pinned.
	const options = {status, headers: yieldsToPins ? (Object.entries(aged) as unknown as Headers) : aged}
	if (body.length === 0) setEmpty(options)
	// A copy, since a step or a transform may change the bytes in place.
	else setBuffer(Buffer.from(body), options)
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
	const checked = checkOptions('cache()', options, cacheRules)
	const {ttl, key, maxSize = 64 * 2 ** 20, maxEntrySize = 2 * 2 ** 20, maxWait = 30_000} = checked
	const entries = new Entries(maxSize)
	const misses = new Misses()
	/** A request that meets this step twice must not wait for itself. */
	const getVisit = perRequest(() => ({isRecorded: false}))
	const isPersonal = () => key === undefined && hasCredentials()

	function record({key, origin, headers}: Lookup, isKnownUnstorable: boolean): Recording {
		const lookup = {key, origin, headers: {...headers}}
		const miss = misses.begin(key, entries.variantOf(lookup))
		getVisit().isRecorded = true
		if (!isKnownUnstorable) {
			// A 304 would leave nothing to store, and clients that all have a copy would never fill the cache.
			delete headers['if-none-match']
			delete headers['if-modified-since']
		}
		return new Recording(Math.min(maxEntrySize, maxSize), result => {
			if (miss.isStale) return
			if (result === 'left' || result === 'failed') return misses.end(miss, result === 'left')
			// The handler may have found credentials that the cache could not see.
			const isStored = result !== 'unstorable' && !isPersonal() && entries.add(lookup, result, ttl)
			if (!isStored && !entries.find(lookup)) entries.add(lookup, undefined, ttl)
			misses.end(miss, isStored)
		})
	}

	function answer(lookup: Lookup, rest: () => unknown, mayWait: boolean): unknown {
		const entry = entries.find(lookup)
		if (entry?.reply) return replay(entry.reply, entry.storedAt)
		const waiting = mayWait && !entry ? misses.wait(lookup.key, entries.variantOf(lookup), maxWait) : undefined
		if (waiting === undefined) return getMethod() === 'GET' ? record(lookup, entry !== undefined).run(rest) : rest()
		return waiting.then(mayWaitAgain => {
			getSignal().throwIfAborted()
			return answer(lookup, rest, mayWaitAgain)
		})
	}

	const step: Step = (next, ...args) => {
		const headers = getHeaders()
		const rest = () => next(...args)
		if (!mayUseCache(headers) || isPersonal() || getVisit().isRecorded) return rest()
		const answerAs = (name: unknown) =>
			name === undefined ? rest() : answer({key: checkKey(name), origin: getUrl().origin, headers}, rest, true)
		// As it was sent: an Express app may answer /a/../b otherwise than /b, and that must not be stored for /b.
		const name = key ? key(getTarget()) : getTarget()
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
