import {getCookies} from '../cookies/index.js'
import {copyNameOf, type Revisions, revisionsOf} from './late-renewal.js'
import type {Settings} from './options.js'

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

/** Gives a promise only if it has to ask a store. */
export function loadSession(settings: Settings): Brought | Promise<Brought> {
	const {name, open, records} = settings
	const {[name]: mainText, [copyNameOf(name)]: copyText} = getCookies()
	const main = mainText ? open(mainText) : undefined
	const copy = copyText && !records ? open(copyText) : undefined
	const rev = Math.max(main?.rev ?? 0, copy?.rev ?? 0) || undefined
	// Every renewal has `race`. A cookie without it may be a login through an earlier release, which knows no copy.
	const newest = !main || (main.race !== undefined && main.rev !== rev) ? copy : main
	const revisions = records
		? undefined
		: revisionsOf(settings, newest && {sid: newest.sid, rev, race: newest.race}, copy !== undefined)
	const expires = Math.round((newest?.exp ?? 0) * 1000)
	// The copy only ever corrects the cookie, so that deleting the cookie still ends the session.
	if (!main || !newest || !(expires > Date.now())) return {loaded: undefined, revisions}
	const {sid: id, json, hasOldKey} = newest
	if (!records) return {loaded: json ? {id, data: JSON.parse(json), json, expires, hasOldKey} : undefined, revisions}
	return records
		.read(id)
		.then(data => ({loaded: data && {id, data, json: JSON.stringify(data), expires, hasOldKey}, revisions}))
}
