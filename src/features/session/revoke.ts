// Keeps code from changing a session when the change would be lost, or taken for another's.
import {isAbandoned} from '../../helpers/internal.js'
import {DxError} from '../../index.js'

export function lateError(what: string): DxError {
	return new DxError('DX_SESSION_LATE', `${what}. Change a session before the response begins.`)
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null

/** The list grows as the loop runs. */
export function objectsIn(root: object): object[] {
	const objects = [root]
	for (const object of objects) for (const value of Object.values(object)) if (isObject(value)) objects.push(value)
	return objects
}

/** Gives `undefined` for what JSON cannot hold, which the save reports. */
export function tryJson(value: unknown): string | undefined {
	try {
		return JSON.stringify(value)
	} catch {
		return undefined
	}
}

/** Within the session's `own` objects, puts frozen copies in the place of the app's, which may be shared. */
export function copyOthers(own: object[]): void {
	const isOwn = new Set(own)
	for (const object of own) {
		for (const [key, value] of Object.entries(object)) {
			const json = isObject(value) && !isOwn.has(value) && tryJson(value)
			if (json)
				Reflect.set(
					object,
					key,
					JSON.parse(json, (_key, part) => Object.freeze(part)),
				)
		}
	}
}

function refuseAbandoned(): void {
	if (isAbandoned()) throw lateError('A handler that had timed out used the session')
}

function guard(object: object, key: PropertyKey, first: unknown): boolean {
	let value = first
	function get() {
		refuseAbandoned()
		return value
	}
	function set(next: unknown) {
		refuseAbandoned()
		if (!Object.isExtensible(object)) throw lateError('The session changed after it was saved')
		value = next
	}
	return Reflect.defineProperty(object, key, {get, set, enumerable: true, configurable: true})
}

/**
 * A handler that has timed out may hold the same `data` as the `catch` that adds a flash message, and only the scope
 * tells the two apart. So each key gets accessors, and a proxy as the prototype sees the keys that are added.
 */
export function shutOutAbandoned(session: {data: object}, own: object[], json = '{}'): void {
	const data = own.includes(session.data) ? session.data : {}
	for (const [key, value] of Object.entries(JSON.parse(json))) guard(data, key, value)
	function set(_target: object, key: PropertyKey, value: unknown) {
		refuseAbandoned()
		return guard(data, key, value)
	}
	Reflect.setPrototypeOf(data, new Proxy({}, {set}))
	guard(session, 'data', data)
}
