// A renewal sends the session as its request brought it. If the user has logged out or in meanwhile, that would undo it.
import {deleteCookie, setCookie} from '../cookies/index.js'
import type {Settings} from './options.js'
import {sealTicket, type Ticket} from './ticket.js'

type Claims = Pick<Ticket, 'rev' | 'race'>

/** A request that takes longer renews nothing, so no renewal is on its way for longer. */
const longestRenewal = 10 * 60 * 1000
/** A larger copy could take the reply's headers past what proxies allow. */
const longestCopy = 1024
const rememberedLimit = 10_000

/** The latest changes that this process has sent, by session, the oldest first. */
const remembered = new Map<string, {rev: number; until: number}>()

function remember(id: string, rev: number, until: number): void {
	remembered.delete(id)
	remembered.set(id, {rev, until})
	for (const [oldest, change] of remembered) {
		if (remembered.size <= rememberedLimit && change.until > Date.now()) break
		remembered.delete(oldest)
	}
}

export function copyNameOf(name: string): string {
	return `${name}.latest`
}

export type Revisions = ReturnType<typeof revisionsOf>

/**
 * Orders the cookies of a session that has no store. A process sends no renewal that it knows to be out of date.
 * Another process cannot know, so around a renewal each change also goes into a second cookie, which no renewal touches.
 */
export function revisionsOf(settings: Settings, brought: (Claims & {sid: string}) | undefined, hasCopy: boolean) {
	const {name, attributes, keys, persistent, ttl} = settings
	const {sid = '', rev, race = 0} = brought ?? {}
	const loadedAt = Date.now()

	/** The claims for a cookie that only renews the session, or `undefined` if none may be sent. */
	function ofRenewal(): Claims | undefined {
		const now = Date.now()
		const change = remembered.get(sid)
		const isOutdated = change !== undefined && change.rev > (rev ?? 0) && change.until > now
		return isOutdated || now - loadedAt > longestRenewal ? undefined : {rev, race: (now + longestRenewal) / 1000}
	}

	/** The claims for a cookie that holds a change. `mayRenew` says that a request with the old one would renew it. */
	function ofChange(mayRenew: boolean): Claims {
		const until = mayRenew ? (Date.now() + longestRenewal) / 1000 : race
		return until * 1000 > Date.now() ? {rev: (rev ?? 0) + 1, race: until} : {rev}
	}

	/** Protects a change that was sent with these claims. `sent` is the new cookie, unless the session has ended. */
	function keepChange(claims: Claims, sent: {id: string; text: string} | undefined): void {
		if (brought === undefined || claims.race === undefined) {
			if (hasCopy) deleteCookie(copyNameOf(name), attributes)
			return
		}
		remember(sid, claims.rev ?? 0, claims.race * 1000)
		const fits = sent !== undefined && sent.text.length <= longestCopy
		// A copy without data ends an earlier session. For a change within one, that is worse than to lose the change.
		if (!fits && sent?.id === sid) return
		const copy = fits ? sent.text : sealTicket({sid: '', exp: 0, ...claims}, keys[0])
		setCookie(copyNameOf(name), copy, {...attributes, maxAge: persistent ? (ttl + longestRenewal) / 1000 : undefined})
	}

	return {ofRenewal, ofChange, keepChange}
}
