import type {KeyObject} from 'node:crypto'
import {DxError} from '../../base/errors.js'
import {checkWholeNumber} from '../../base/options.js'
import type {CookieOptions, Secrets} from '../cookies/index.js'
import {cookieLine} from '../cookies/line.js'
import {deriveKeys} from '../cookies/secrets.js'
import {Records, type SessionStore} from './store.js'

/** The cookie of a session. Its life follows from `ttl`. */
export interface SessionCookieOptions extends Omit<CookieOptions, 'maxAge' | 'expires'> {
	/** Default: `session`. */
	name?: string
	/** With false, the browser forgets the cookie when it closes. Default: true. */
	persistent?: boolean
}

/** Options of `makeSession`. */
export interface SessionOptions {
	/** The first encrypts, and all of them decrypt. */
	secrets: Secrets
	/** Keeps the data on the server. Default: the data is in the cookie. */
	store?: SessionStore
	/** How long a session lasts, in milliseconds. Default: 7 days. */
	ttl?: number
	/** Whether using a session renews it. With false, it ends `ttl` after it began or was regenerated. Default: true. */
	rolling?: boolean
	/** The name and attributes of the cookie. */
	cookie?: SessionCookieOptions
}

export interface Settings {
	readonly keys: readonly [KeyObject, ...KeyObject[]]
	readonly records: Records | undefined
	readonly ttl: number
	readonly rolling: boolean
	readonly name: string
	readonly persistent: boolean
	readonly attributes: CookieOptions
}

function checkStore(store: SessionStore): SessionStore {
	// A Redis client has `get` and `set` too, and a Map would never let a session go.
	if (
		[store?.get, store?.set, store?.delete].every(method => typeof method === 'function') &&
		!(store instanceof Map)
	) {
		return store
	}
	const advice = 'Use memoryStore(), redisStore(client), or an object with get, set and delete.'
	throw new DxError('DX_BAD_OPTION', `The store of makeSession() is not a session store. ${advice}`)
}

export function settingsOf(options: SessionOptions | undefined): Settings {
	const {secrets, store, ttl = 7 * 24 * 60 * 60 * 1000, rolling = true, cookie = {}} = options ?? {}
	const {name = 'session', persistent = true, ...attributes} = cookie
	checkWholeNumber('The ttl of makeSession()', ttl, 1)
	if ('maxAge' in attributes || 'expires' in attributes) {
		throw new DxError('DX_BAD_OPTION', "A session's cookie takes no maxAge or expires. Give makeSession() a ttl.")
	}
	// Throws now what the first login would.
	cookieLine(name, '', attributes, false)
	// With the name in the key, one session's cookie is worthless as another's.
	const keys = deriveKeys('makeSession()', secrets, `dx-server session v1 ${name}`)
	const records = store === undefined ? undefined : new Records(checkStore(store))
	return {keys, records, ttl, rolling, name, persistent, attributes}
}
