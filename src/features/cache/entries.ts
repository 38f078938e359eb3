import type {IncomingHttpHeaders} from 'node:http'
import type {HeaderValues} from '../../index.js'

export interface StoredReply {
	readonly status: number
	readonly headers: HeaderValues
	/** Other code wrote it, and some of its headers were overruled, as another server's CORS policy is. */
	readonly yieldsToPins: boolean
	readonly body: Buffer
	/** The request headers that it depends on, in lower case. */
	readonly vary: readonly string[]
	/** The milliseconds that it had spent in other caches. */
	readonly age: number
	/** The milliseconds for which it may be kept at most, by its own word. */
	readonly lifetime: number
	readonly mayBeStale: boolean
}

/** What decides which stored reply a request gets. */
export interface Lookup {
	readonly key: string
	readonly origin: string
	readonly headers: IncomingHttpHeaders
}

export interface Entry {
	readonly key: string
	readonly variant: string
	/** None if the last reply could not be stored, so that requests need not wait for each other. */
	readonly reply: StoredReply | undefined
	readonly size: number
	readonly storedAt: number
	readonly expiresAt: number
	/** Until then it is kept, and may be of use although it is stale. */
	readonly uselessAt: number
}

/** About what the objects and maps of an entry take, so that tiny replies cannot exceed the bound either. */
const overhead = 1024

/** The stored replies. When they pass `maxSize` bytes, the least recently used go. */
export class Entries {
	private readonly maxSize: number
	private readonly staleTime: number
	private readonly byKey = new Map<string, {vary: readonly string[]; variants: Map<string, Entry>}>()
	private readonly byUse = new Set<Entry>()
	private size = 0

	/** `staleTime` is how long a reply is kept after it has expired. */
	constructor(maxSize: number, staleTime: number) {
		this.maxSize = maxSize
		this.staleTime = staleTime
	}

	/** Names the request's reply among those of its key, by the `Vary` that was seen last. */
	variantOf({key, origin, headers}: Lookup, vary = this.byKey.get(key)?.vary ?? []): string {
		return vary.length === 0 ? origin : JSON.stringify([origin, vary, vary.map(name => headers[name])])
	}

	find(lookup: Lookup): Entry | undefined {
		const entry = this.byKey.get(lookup.key)?.variants.get(this.variantOf(lookup))
		if (entry === undefined) return undefined
		if (entry.uselessAt <= performance.now()) return void this.remove(entry)
		this.byUse.delete(entry)
		this.byUse.add(entry)
		return entry
	}

	/** Gives false if the entry alone is too large. */
	add(lookup: Lookup, reply: StoredReply | undefined, ttl: number): boolean {
		const {key} = lookup
		const vary = reply?.vary ?? this.byKey.get(key)?.vary ?? []
		const variant = this.variantOf(lookup, vary)
		const replySize = reply ? reply.body.length + JSON.stringify(reply.headers).length : 0
		const size = overhead + key.length + variant.length + replySize
		if (size > this.maxSize) return false

		const replaced = this.byKey.get(key)?.variants.get(variant)
		if (replaced) this.remove(replaced)
		const storedAt = performance.now()
		const expiresAt = storedAt + Math.min(ttl, reply?.lifetime ?? ttl)
		const uselessAt = expiresAt + (reply?.mayBeStale ? this.staleTime : 0)
		const entry = {key, variant, reply, size, storedAt, expiresAt, uselessAt}
		this.byKey.set(key, {vary, variants: (this.byKey.get(key)?.variants ?? new Map()).set(variant, entry)})
		this.byUse.add(entry)
		this.size += size
		for (const oldest of this.byUse) {
			if (this.size <= this.maxSize && oldest.uselessAt > storedAt) break
			this.remove(oldest)
		}
		return true
	}

	delete(key: string): void {
		for (const entry of this.byKey.get(key)?.variants.values() ?? []) this.remove(entry)
	}

	clear(): void {
		this.byKey.clear()
		this.byUse.clear()
		this.size = 0
	}

	remove(entry: Entry): void {
		const variants = this.byKey.get(entry.key)?.variants
		variants?.delete(entry.variant)
		if (variants?.size === 0) this.byKey.delete(entry.key)
		this.byUse.delete(entry)
		this.size -= entry.size
	}
}
