import {HttpError} from '../../index.js'

/**
 * Where sessions are kept on the server. A record is text that the store need not understand, and `ttl` is a whole
 * number of milliseconds. A method that throws or rejects makes the request a 503.
 */
export interface SessionStore {
	/** The record, if it is there and has not expired. */
	get(id: string): Promise<string | null | undefined> | string | null | undefined
	/** Writes a record. */
	set(id: string, record: string, ttl: number): unknown
	/** Removes a record, which revokes its session. */
	delete(id: string): unknown
	/** Like `set`, but only if the record is there, in one atomic step. Says whether it was. Default: `get`, then `set`. */
	replace?(id: string, record: string, ttl: number): Promise<boolean> | boolean
	/** Gives a record a new `ttl`, and says whether it was there. Default: `get`, then `set`. */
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
		throw new HttpError(503, `The session store failed to ${action} a session`, {code: 'DX_SESSION_STORE', cause})
	}
}

export type Records = ReturnType<typeof recordsIn>

/** A store as sessions use it: with the format of records, the optional methods filled in, and failures as 503s. */
export function recordsIn(store: SessionStore) {
	async function rewrite(id: string, ttl: number, record?: string): Promise<boolean> {
		const current = await store.get(id)
		if (current) await store.set(id, record ?? current, ttl)
		return Boolean(current)
	}

	return {
		read: (id: string) => attempt('load', () => store.get(id)).then(fromRecord),
		create: (id: string, json: string, expires: number) =>
			attempt('save', () => store.set(id, toRecord(json), ttlUntil(expires))),
		/** Gives false for a session that was revoked while the request ran, which must not come back. */
		update(id: string, json: string, expires: number): Promise<boolean> {
			const record = toRecord(json)
			const ttl = ttlUntil(expires)
			return attempt('save', () => (store.replace ? store.replace(id, record, ttl) : rewrite(id, ttl, record)))
		},
		/** Leaves the data alone, since another request may have changed it. */
		extend(id: string, expires: number): Promise<boolean> {
			const ttl = ttlUntil(expires)
			return attempt('renew', () => (store.touch ? store.touch(id, ttl) : rewrite(id, ttl)))
		},
		remove: (id: string) => attempt('delete', () => store.delete(id)),
	}
}
