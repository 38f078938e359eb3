import {getCookies} from '../cookies/index.js'
import {copyNameOf, type Revisions, revisionsOf} from './late-renewal.js'
import type {Settings} from './options.js'
import {openTicket, type Ticket} from './ticket.js'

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

export interface Brought {
	/** None if the cookie is missing, altered or expired, or the store no longer has the session. */
	readonly loaded: Loaded | undefined
	/** Only a session without a store needs them. */
	readonly revisions: Revisions | undefined
}

function openCookie(text: string | undefined, keys: Settings['keys']): (Ticket & {hasOldKey: boolean}) | undefined {
	for (const key of text ? keys : []) {
		const ticket = openTicket(text as string, key)
		if (ticket) return {...ticket, hasOldKey: key !== keys[0]}
	}
	return undefined
}

export async function loadSession(settings: Settings): Promise<Brought> {
	const {name, keys, records} = settings
	const cookies = getCookies()
	const main = openCookie(cookies[name], keys)
	const copy = records ? undefined : openCookie(cookies[copyNameOf(name)], keys)
	const rev = Math.max(main?.rev ?? 0, copy?.rev ?? 0) || undefined
	// Every renewal has `race`. A cookie without it may be a login through an earlier release, which knows no copy.
	const newest = !main || (main.race !== undefined && main.rev !== rev) ? copy : main
	const revisions = records ? undefined : revisionsOf(settings, newest && {...newest, rev}, copy !== undefined)
	const expires = Math.round((newest?.exp ?? 0) * 1000)
	// The copy only ever corrects the cookie, so that deleting the cookie still ends the session.
	if (!main || !newest || !(expires > Date.now())) return {loaded: undefined, revisions}
	const data = records ? await records.read(newest.sid) : newest.data
	const loaded = data && {id: newest.sid, data, json: JSON.stringify(data), expires, hasOldKey: newest.hasOldKey}
	return {loaded, revisions}
}
