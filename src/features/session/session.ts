import {randomBytes} from 'node:crypto'

/** One visitor's session. Changes are saved before the response is complete. */
export interface Session<Data extends object = Record<string, unknown>> {
	/** Identifies the session in its store. Deleting it there revokes the session. The id alone cannot log anyone in. */
	readonly id: string
	/** The session's data, which is stored as JSON and is empty in a new session. Change it or assign to it. */
	data: Partial<Data>
	/**
	 * Moves the data to a new id and restarts `ttl`. Call it at login, so that an earlier cookie is not logged in too.
	 */
	regenerate(): void
	/** Ends the session. If you write data afterwards, a new session begins. */
	destroy(): void
}

/** A session, and what was done to it. */
export interface Tracked {
	readonly session: Session<object>
	/** The one that counts, whatever is assigned to the session's. */
	id: string
	regenerated: boolean
	destroyed: boolean
}

const idBytes = 18
let random = Buffer.alloc(0)

/** To ask for random bytes takes about as long for many as for few. */
function newId(): string {
	if (random.length === 0) random = randomBytes(64 * idBytes)
	const id = random.toString('base64url', 0, idBytes)
	random = random.subarray(idBytes)
	return id
}

/** The methods need no `this`, so that they can be destructured. `onCall` is told of each use. */
export function trackSession(knownId: string | undefined, data: object, onCall: (method: string) => void): Tracked {
	function changeId() {
		tracked.id = newId()
		// The session may be frozen.
		Reflect.set(session, 'id', tracked.id)
	}
	const session = {
		id: knownId ?? newId(),
		data,
		regenerate() {
			onCall('regenerate()')
			changeId()
			tracked.regenerated = true
		},
		destroy() {
			onCall('destroy()')
			changeId()
			tracked.regenerated = false
			tracked.destroyed = true
			// Emptied in place, since the caller may hold `data`.
			for (const key of Object.keys(session.data)) Reflect.deleteProperty(session.data, key)
		},
	}
	const tracked: Tracked = {session, id: session.id, regenerated: false, destroyed: false}
	return tracked
}
