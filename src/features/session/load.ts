import {getCookies} from '../cookies/index.js'
import type {Settings} from './options.js'
import {openTicket} from './ticket.js'

/** The session that a request brought. */
export interface Loaded {
	readonly id: string
	readonly data: object
	/** The data as it came, by which a change is noticed. */
	readonly json: string
	readonly expires: number
	/** Its cookie was sealed with a secret that is on its way out. */
	readonly hasOldKey: boolean
}

/** Gives `undefined` if the cookie is missing, altered or expired, or the store no longer has the session. */
export async function loadSession({name, keys, records}: Settings): Promise<Loaded | undefined> {
	const text = getCookies()[name]
	if (!text) return undefined
	for (const key of keys) {
		const ticket = openTicket(text, key)
		if (ticket === undefined) continue
		const expires = Math.round(ticket.exp * 1000)
		if (!(expires > Date.now())) return undefined
		const data = records ? await records.read(ticket.sid) : ticket.data
		return data && {id: ticket.sid, data, json: JSON.stringify(data), expires, hasOldKey: key !== keys[0]}
	}
	return undefined
}
