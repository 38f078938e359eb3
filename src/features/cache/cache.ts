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
import {Misses, type Verdict} from './misses.js'
import {type Recorded, Recording} from './recording.js'
import {askOuterSteps, recordDetached} from './refresh.js'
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
	/** The milliseconds after it expires for which a reply is still sent, while a new one is made. Default: 0. */
	staleWhileRevalidate?: number
	/** The milliseconds after it expires for which a reply is sent in place of a 5xx. Default: 0. */
	staleIfError?: number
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
	staleWhileRevalidate: rules.amount,
	staleIfError: rules.amount,
}

const defaultWait = 30_000

type Rest = () => unknown

/** A request that others wait for. */
interface Leader {
	end(result: Recorded): void
	/** Lets another take over, and goes on. */
	stepDown(): void
}

const checkKey = (key: unknown) => checkOption('A key of cache()', key, rules.string) as string

function replay({status, headers, yieldsToPins, body, age}: StoredReply, storedAt: number): void {
	const aged = {...headers, Age: Math.floor((age + performance.now() - storedAt) / 1000)}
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
	const {ttl, key, maxSize = 64 * 2 ** 20, maxEntrySize = 2 * 2 ** 20, maxWait = defaultWait} = checked
	const {staleWhileRevalidate = 0, staleIfError = 0} = checked
	const entries = new Entries(maxSize, Math.max(staleWhileRevalidate, staleIfError))
	const allowance = {maxSize: Math.min(maxEntrySize, maxSize), room: maxSize}
	const misses = new Misses()
	/** A request that meets this step twice must not wait for itself. */
	const getVisit = perRequest(() => ({isRecorded: false}))
	const isPersonal = () => key === undefined && hasCredentials()

	function store(lookup: Lookup, result: Recorded): Verdict {
		if (result === 'failed') return 'failed'
		if (typeof result === 'object' && entries.add(lookup, result, ttl)) return 'look again'
		const entry = entries.find(lookup)
		if (entry && entry.expiresAt > performance.now()) return 'run'
		// The handler has answered, so a stale reply no longer stands for what it would say.
		if (entry) entries.remove(entry)
		if (result !== 'refused' && result !== 'no room') entries.add(lookup, undefined, ttl)
		return 'run'
	}

	/** Makes this request the one that others wait for. `end` stores what came of it, and counts once. */
	function lead(lookup: Lookup): Leader {
		const asSent = {...lookup, headers: {...lookup.headers}}
		const miss = misses.begin(lookup.key, entries.variantOf(lookup))
		return {
			end: (result: Recorded) => void (miss.isOver || misses.end(miss, store(asSent, result))),
			stepDown: () => misses.release(miss, 'failed'),
		}
	}

	function record(rest: Rest, {end, stepDown}: Leader, isKnownUnstorable = false): unknown {
		getVisit().isRecorded = true
		if (!isKnownUnstorable) {
			// A 304 would leave nothing to store, and clients that all have a copy would never fill the cache.
			delete getHeaders()['if-none-match']
			delete getHeaders()['if-modified-since']
		}
		// The handler may have found credentials that the cache could not see.
		const onEnd = (result: Recorded) => end(typeof result === 'object' && isPersonal() ? 'unstorable' : result)
		return new Recording(allowance, isKnownUnstorable ? 0 : maxWait, onEnd, stepDown).run(rest)
	}

	const remake = (rest: Rest) =>
		recordDetached(Math.max(maxWait, defaultWait), end => record(rest, {end, stepDown() {}}))

	function refreshBehind(lookup: Lookup, rest: Rest): void {
		const {end} = lead(lookup)
		Promise.all([remake(rest), askOuterSteps()]).then(([made, amend]) => {
			end(typeof made === 'object' ? (amend(made) ?? 'failed') : made)
		})
	}

	/** The new reply is recorded once more as this request's, so that the steps before the cache have their say. */
	function refreshOrFallBack(lookup: Lookup, rest: Rest): unknown {
		const leader = lead(lookup)
		return record(async () => {
			const made = await remake(rest)
			if (typeof made === 'object') return replay(made, performance.now())
			const stale = made === 'failed' ? entries.find(lookup) : undefined
			if (stale?.reply === undefined) return rest()
			leader.end('failed')
			replay(stale.reply, stale.storedAt)
		}, leader)
	}

	function answer(lookup: Lookup, rest: Rest, deadline?: number): unknown {
		const entry = entries.find(lookup)
		const now = performance.now()
		if (entry?.reply && now < entry.expiresAt) return replay(entry.reply, entry.storedAt)
		const isGet = getMethod() === 'GET'
		const leader = misses.leaderOf(lookup.key, entries.variantOf(lookup))
		if (entry?.reply && now < entry.expiresAt + staleWhileRevalidate) {
			if (isGet && leader === undefined) refreshBehind(lookup, rest)
			return replay(entry.reply, entry.storedAt)
		}
		const isKnownUnstorable = entry !== undefined && entry.reply === undefined
		// Time for a first miss to hang and a second to be made.
		const end = deadline ?? now + 2 * maxWait
		if (leader === undefined || isKnownUnstorable || now >= end) {
			if (!isGet) return rest()
			return entry?.reply ? refreshOrFallBack(lookup, rest) : record(rest, lead(lookup), isKnownUnstorable)
		}
		return misses.wait(leader, Math.min(maxWait, end - now)).then(verdict => {
			getSignal().throwIfAborted()
			const stale = verdict === 'failed' ? entries.find(lookup) : undefined
			return stale?.reply ? replay(stale.reply, stale.storedAt) : answer(lookup, rest, verdict === 'run' ? 0 : end)
		})
	}

	const step: Step = (next, ...args) => {
		const headers = getHeaders()
		const rest = () => next(...args)
		if (!mayUseCache(headers) || isPersonal() || getVisit().isRecorded) return rest()
		const answerAs = (name: unknown) =>
			name === undefined ? rest() : answer({key: checkKey(name), origin: getUrl().origin, headers}, rest)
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
