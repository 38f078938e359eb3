import {setTimeout as sleep} from 'node:timers/promises'
import {isKnownOutage} from '../../helpers/index.js'
import {HttpError} from '../../index.js'
import {mergeChanges} from './merge.js'
import {takingTurns} from './turns.js'

/**
 * Stores sessions on the server. A record is an opaque string, and `ttl` is a whole number of milliseconds. If a method
 * throws or rejects, the request gets a 503.
 */
export interface SessionStore {
	/** Returns the record if it exists and has not expired. */
	get(id: string): Promise<string | null | undefined> | string | null | undefined
	/** Writes a record. */
	set(id: string, record: string, ttl: number): unknown
	/** Removes a record, which revokes its session. */
	delete(id: string): unknown
	/**
	 * Like `set`, but writes atomically and only if the record exists. Returns whether it wrote. To keep the changes of
	 * other processes, also write only if the record still equals `expected`. Default: `get`, then `set`.
	 */
	replace?(id: string, record: string, ttl: number, expected?: string): Promise<boolean> | boolean
	/** Sets a record's `ttl`, and returns whether the record exists. Default: `get`, then `set`. */
	touch?(id: string, ttl: number): Promise<boolean> | boolean
}

export function isData(value: unknown): value is object {
	return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Version 1 of a record. Every later release must read it. */
function toRecord(json: string): string {
	return `{"v":1,"data":${json}}`
}

function fromRecord(record: string | null | undefined): object | undefined {
	try {
		const {v, data} = JSON.parse(record ?? '{}')
		return v === 1 && isData(data) ? data : undefined
	} catch {
		return undefined
	}
}

function ttlUntil(expires: number): number {
	return Math.max(1, Math.ceil(expires - Date.now()))
}

async function attempt<Result>(action: string, call: () => Result): Promise<Awaited<Result>> {
	try {
		return await call()
	} catch (cause) {
		const code = 'DX_SESSION_STORE'
		const quiet = isKnownOutage(cause, code)
		throw new HttpError(503, `The session store failed to ${action} a session`, {code, cause, quiet})
	}
}

/** How often a save starts anew because another process saved first. */
const mostTries = 50

export type Records = ReturnType<typeof recordsIn>

/** A store as sessions use it: with the format of records, the optional methods filled in, and failures as 503s. */
export function recordsIn(store: SessionStore) {
	const inTurn = takingTurns()

	/** Changes the record as it is now. Gives false if it is gone. Turns keep this process from racing with itself. */
	function rewrite(id: string, expires: number, change: (data: object) => object): Promise<boolean> {
		return inTurn(id, async () => {
			let record: string | undefined
			for (let tries = 0; tries < mostTries; tries++) {
				if (tries > 1) await sleep(Math.random() * tries)
				const current = (await store.get(id)) ?? undefined
				const data = fromRecord(current)
				if (data === undefined) return false
				// The last try did write, though the store did not say so.
				if (current === record) return true
				record = toRecord(JSON.stringify(change(data)))
				if (!store.replace) {
					await store.set(id, record, ttlUntil(expires))
					return true
				}
				if (await store.replace(id, record, ttlUntil(expires), current)) return true
			}
			throw new Error(`Other requests changed the session during each of ${mostTries} attempts to save it`)
		})
	}

	return {
		read: (id: string) => attempt('load', () => store.get(id)).then(fromRecord),
		create: (id: string, json: string, expires: number) =>
			attempt('save', () => store.set(id, toRecord(json), ttlUntil(expires))),
		/** Saves what changed since `before`. Gives false for a session that was revoked, which must not come back. */
		update: (id: string, before: string, json: string, expires: number): Promise<boolean> =>
			attempt('save', () => rewrite(id, expires, data => mergeChanges(data, JSON.parse(before), JSON.parse(json)))),
		/** Leaves the data alone, since another request may have changed it. */
		extend: (id: string, expires: number): Promise<boolean> =>
			attempt('renew', () => (store.touch ? store.touch(id, ttlUntil(expires)) : rewrite(id, expires, data => data))),
		// Between another request's `get` and `set`, a deletion would be undone.
		remove: (id: string) =>
			attempt('delete', () => (store.replace ? store.delete(id) : inTurn(id, async () => store.delete(id)))),
	}
}
