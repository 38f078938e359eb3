import {getCookieValues} from '../cookies/index.js'
import {copyNameOf, type Revisions, revisionsOf} from './late-renewal.js'
import type {Settings} from './options.js'
import type {Records} from './store.js'
import type {Opened} from './ticket.js'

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

/** Cookies for other paths and domains may share the name. Each costs a decryption, and may cost a look-up. */
const mostCookies = 8

const expiryOf = (ticket: Opened) => Math.round(ticket.exp * 1000)
const isAlive = (ticket: Opened) => expiryOf(ticket) > Date.now()

function ticketsNamed(name: string, {open}: Settings): Opened[] {
	const tickets: Opened[] = []
	for (const text of getCookieValues(name).slice(0, mostCookies)) {
		const ticket = open(text)
		if (ticket) tickets.push(ticket)
	}
	return tickets
}

async function loadFromStore(tickets: Opened[], records: Records): Promise<Brought> {
	for (const ticket of tickets) {
		const {sid: id, hasOldKey} = ticket
		const data = await records.read(id)
		if (!data) continue
		return {loaded: {id, data, json: JSON.stringify(data), expires: expiryOf(ticket), hasOldKey}, revisions: undefined}
	}
	return {loaded: undefined, revisions: undefined}
}

function loadFromCookie(tickets: Opened[], settings: Settings): Brought {
	const main = tickets.find(ticket => ticket.json && isAlive(ticket)) ?? tickets[0]
	const [copy] = ticketsNamed(copyNameOf(settings.name), settings)
	const rev = Math.max(main?.rev ?? 0, copy?.rev ?? 0) || undefined
	// Every renewal has `race`. A cookie without it may be a login through an earlier release, which knows no copy.
	const newest = !main || (main.race !== undefined && main.rev !== rev) ? copy : main
	const revisions = revisionsOf(settings, newest && {sid: newest.sid, rev, race: newest.race}, copy !== undefined)
	// The copy only ever corrects the cookie, so that deleting the cookie still ends the session.
	if (!main || !newest?.json || !isAlive(newest)) return {loaded: undefined, revisions}
	const {sid: id, json, hasOldKey} = newest
	return {loaded: {id, data: JSON.parse(json), json, expires: expiryOf(newest), hasOldKey}, revisions}
}

/** Gives a promise only if it has to ask a store. */
export function loadSession(settings: Settings): Brought | Promise<Brought> {
	const {name, records} = settings
	const tickets = ticketsNamed(name, settings)
	if (!records) return loadFromCookie(tickets, settings)
	const alive = tickets.filter(isAlive)
	return alive.length > 0 ? loadFromStore(alive, records) : {loaded: undefined, revisions: undefined}
}
