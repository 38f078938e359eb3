import {randomBytes} from 'node:crypto'

/** One visitor's session. Changes are saved before the reply is complete. */
export interface Session<Data extends object = Record<string, unknown>> {
	/** Names the session in its store, where deleting it revokes it. The id alone logs nobody in. */
	readonly id: string
	/** What is kept, as JSON. It is empty in a new session. Change it or assign to it. */
	data: Partial<Data>
	/** Moves the data to a new id, and starts `ttl` anew. Call it at login, so that an earlier cookie gains nothing. */
	regenerate(): void
	/** Ends the session. Data that is written afterwards begins a new one. */
	destroy(): void
}

/** A session, and what was done to it. */
export interface Tracked {
	readonly session: Session<object>
	regenerated: boolean
	destroyed: boolean
}

function newId(): string {
	return randomBytes(18).toString('base64url')
}

/** The methods need no `this`, so that they can be destructured. `onCall` is told of each use. */
export function trackSession(knownId: string | undefined, data: object, onCall: (method: string) => void): Tracked {
	let id = knownId
	const tracked: Tracked = {
		regenerated: false,
		destroyed: false,
		session: {
			get id() {
				id ??= newId()
				return id
			},
			data,
			regenerate() {
				onCall('regenerate()')
				id = undefined
				tracked.regenerated = true
			},
			destroy() {
				onCall('destroy()')
				id = undefined
				tracked.regenerated = false
				tracked.destroyed = true
				// Emptied in place, since the caller may hold `data`.
				for (const key of Object.keys(tracked.session.data)) Reflect.deleteProperty(tracked.session.data, key)
			},
		},
	}
	return tracked
}
