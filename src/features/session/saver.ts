import {PassThrough} from 'node:stream'
import {kindOf} from '../../helpers/index.js'
import {
	addVary,
	DxError,
	getSignal,
	headersSent,
	type Outcome,
	onHeaders,
	reportError,
	transformReply,
} from '../../index.js'
import {deleteCookie, getCookies, setCookie} from '../cookies/index.js'
import {keepFromSharedCaches, takeBackCookie} from './headers.js'
import type {Revisions} from './late-renewal.js'
import type {Brought, Loaded} from './load.js'
import type {Settings} from './options.js'
import {type Session, type Tracked, trackSession} from './session.js'
import {isData, type Records} from './store.js'
import {sealTicket} from './ticket.js'

/** A session as it is to be kept. */
interface Snapshot {
	readonly id: string
	readonly json: string
}

/**
 * Saves one request's session. A body in memory is written after dispose, but a stream's headers, or those of
 * an Express app, go out before it. So the cookie is set by whichever comes first. It leaves only once the store has
 * the session that it names, and dispose saves the rest.
 */
export class Saver {
	private readonly settings: Settings
	private readonly loaded: Loaded | undefined
	private readonly revisions: Revisions | undefined
	private readonly tracked: Tracked
	/** What the client's cookie will stand for after this reply. */
	private held: Snapshot | undefined
	/** What the store has. */
	private stored: Snapshot | undefined
	/** The store's part for a cookie that was set before dispose. */
	private storing: Promise<void> | undefined = undefined
	/** When the loaded session ends, after this request's renewal if one is due. */
	private readonly expires: number
	private headersGone = headersSent()
	private cookieSet = false
	private outcome: Outcome | undefined = undefined

	constructor(settings: Settings, {loaded, revisions}: Brought) {
		this.settings = settings
		this.revisions = revisions
		this.held = this.stored = this.loaded = loaded
		this.tracked = trackSession(loaded?.id, loaded?.data ?? {}, method => {
			if (this.outcome && !this.outcome.aborted) reportError(lateError(`${method} came after the session was saved`))
		})
		// Renewing at every request would cost a write each time.
		const isDue = this.hasAged(0.1) && !this.headersGone
		this.expires = !loaded || isDue ? Date.now() + settings.ttl : loaded.expires
		if (!this.headersGone) onHeaders(({status}) => this.beforeHeaders(status))
	}

	get session(): Session<object> {
		return this.tracked.session
	}

	async dispose(outcome: Outcome): Promise<void> {
		this.outcome = outcome
		// A client that left in mid-stream may have its new cookie already.
		if (outcome.status >= 500 || (outcome.aborted && !this.cookieSet)) return this.drop()
		try {
			await this.save()
		} catch (error) {
			if (this.cookieSet) takeBackCookie(this.settings.name)
			throw error
		}
	}

	/** Whether a rolling session has used up this share of its life. */
	private hasAged(share: number): boolean {
		const {rolling, ttl} = this.settings
		return this.loaded !== undefined && rolling && Math.abs(Date.now() + ttl - this.loaded.expires) > ttl * share
	}

	private get isStale(): boolean {
		return this.loaded !== undefined && (this.loaded.hasOldKey || this.loaded.expires !== this.expires)
	}

	/** Drops the changes of a request that failed, except a `destroy()`. */
	private async drop(): Promise<void> {
		const {records, name} = this.settings
		const {destroyed} = this.tracked
		if (destroyed && !this.headersGone) this.sendCookie(undefined)
		else if (!destroyed && this.cookieSet) takeBackCookie(name)
		await this.storing?.catch(() => {})
		if (destroyed && this.loaded) await records?.remove(this.loaded.id)
		if (this.stored && this.stored !== this.loaded) await records?.remove(this.stored.id)
	}

	private async save(): Promise<void> {
		const {records} = this.settings
		if (this.storing) await this.storing
		const wanted = this.snapshot()
		const isKept = records ? await this.store(records, wanted) : true
		if (!this.headersGone) {
			if (isKept) this.sendCookie(wanted)
		} else if (this.differsFromCookie(wanted) && (wanted || !records)) {
			throw lateError('The session changed after the headers were sent, so its cookie could not be updated')
		}
	}

	private beforeHeaders(status: number): void {
		this.headersGone = true
		if (this.outcome === undefined) {
			if (status < 500 && !getSignal().aborted) this.sendCookie(this.snapshot())
			else if (this.tracked.destroyed) this.sendCookie(undefined)
			const {records} = this.settings
			if (records && this.cookieSet && this.held) this.storing = holdReplyFor(this.storeEarly(records, this.held))
		} else if (this.cookieSet && this.held && status >= 500 && !this.tracked.destroyed) {
			// A context that was disposed later has failed, perhaps the transaction that made the user.
			takeBackCookie(this.settings.name)
		}
		addVary('Cookie')
		if (this.cookieSet) keepFromSharedCaches()
	}

	/** Gives `undefined` if there is nothing to keep. */
	private snapshot(): Snapshot | undefined {
		const {session, id, regenerated, destroyed} = this.tracked
		if (!isData(session.data)) {
			throw new DxError('DX_BAD_ARGUMENT', `A session's data must be an object, not ${kindOf(session.data)}`)
		}
		const json = JSON.stringify(session.data)
		const goesOn = regenerated || (this.loaded !== undefined && !destroyed)
		return goesOn || json !== '{}' ? {id, json} : undefined
	}

	private differsFromCookie(wanted: Snapshot | undefined): boolean {
		return wanted?.id !== this.held?.id || (!this.settings.records && wanted?.json !== this.held?.json)
	}

	private expiryOf({id}: Snapshot): number {
		return id === this.loaded?.id ? this.expires : Date.now() + this.settings.ttl
	}

	private sendCookie(wanted: Snapshot | undefined): void {
		const {name, attributes} = this.settings
		const {revisions} = this
		// A cookie that this process cannot open may still be good on one that has a newer secret.
		const isLeftOver = this.tracked.destroyed && getCookies()[name] !== undefined
		const isChange = isLeftOver || this.differsFromCookie(wanted)
		if (!isChange && !this.isStale) return
		// A request that began before this one may load the session a little later, when it has become due.
		const claims = isChange ? revisions?.ofChange(this.isStale || this.hasAged(0.09)) : revisions?.ofRenewal()
		if (revisions && !claims) return
		const sent = wanted && {id: wanted.id, text: this.setTicket(wanted, claims)}
		if (!wanted) deleteCookie(name, attributes)
		if (isChange && claims) revisions?.keepChange(claims, sent)
		this.held = wanted
		this.cookieSet = true
	}

	/** Sets the cookie, and gives its value. */
	private setTicket(wanted: Snapshot, claims: object | undefined): string {
		const {name, attributes, keys, records, persistent} = this.settings
		const expires = this.expiryOf(wanted)
		const data = records ? undefined : JSON.parse(wanted.json)
		const text = sealTicket({sid: wanted.id, exp: expires / 1000, data, ...claims}, keys[0])
		setCookie(name, text, {...attributes, maxAge: persistent ? (expires - Date.now()) / 1000 : undefined})
		return text
	}

	/** A client may use its cookie as soon as it has the headers, long before a stream ends. */
	private async storeEarly(records: Records, held: Snapshot): Promise<void> {
		if (held.id !== this.loaded?.id) {
			await records.create(held.id, held.json, this.expiryOf(held))
			this.stored = held
		} else if (!(await this.renew(records, held))) takeBackCookie(this.settings.name)
	}

	/** Gives false if the session has ended meanwhile, since its cookie might then replace that of a new login. */
	private renew(records: Records, {id}: Snapshot): Promise<boolean> {
		// Nothing is lost if a renewal fails, so the reply stands.
		return records.extend(id, this.expires).catch(error => {
			reportError(error)
			return false
		})
	}

	/** Gives false if the cookie should stay as it is. */
	private async store(records: Records, wanted: Snapshot | undefined): Promise<boolean> {
		const {loaded, stored} = this
		let isKept = true
		// The new record comes first, so that a failure leaves the client its old session.
		if (wanted && wanted.id !== stored?.id) await records.create(wanted.id, wanted.json, this.expiryOf(wanted))
		else if (wanted && stored && wanted.json !== stored.json) {
			isKept = await records.update(wanted.id, stored.json, wanted.json, this.expiryOf(wanted))
		} else if (wanted && this.isStale && !this.headersGone) isKept = await this.renew(records, wanted)
		for (const id of new Set([loaded?.id, stored?.id])) if (id && id !== wanted?.id) await records.remove(id)
		return isKept
	}
}

/** Keeps the reply back until `work` is done, and fails it if that fails. */
function holdReplyFor(work: Promise<void>): Promise<void> {
	work.catch(() => {})
	transformReply(() => new PassThrough({construct: done => void work.then(() => done(), done)}), {keepsLength: true})
	return work
}

function lateError(what: string): DxError {
	return new DxError('DX_SESSION_LATE', `${what}. Change a session before the response begins.`)
}
