import {DxError, kindOf} from '../../helpers/errors.js'
import {addVary} from '../../helpers/headers.js'
import {getRes, getSignal, type Outcome, onHeaders, reportError} from '../../index.js'
import {deleteCookie, getCookies, setCookie} from '../cookies/index.js'
import {keepFromSharedCaches, takeBackCookie} from './headers.js'
import type {Loaded} from './load.js'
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
 * an Express app, go out before it. So the cookie is set by whichever comes first, and the store always by dispose.
 */
export class Saver {
	private readonly settings: Settings
	private readonly loaded: Loaded | undefined
	private readonly tracked: Tracked
	private readonly res = getRes()
	/** What the client's cookie will stand for after this reply. */
	private held: Snapshot | undefined
	/** When the loaded session ends, after this request's renewal if one is due. */
	private readonly expires: number
	private headersGone = this.res.headersSent
	private cookieSet = false
	private outcome: Outcome | undefined = undefined

	constructor(settings: Settings, loaded: Loaded | undefined) {
		this.settings = settings
		this.held = this.loaded = loaded
		this.tracked = trackSession(loaded?.id, loaded?.data ?? {}, method => {
			if (this.outcome && !this.outcome.aborted) reportError(lateError(`${method} came after the session was saved`))
		})
		const renewed = Date.now() + settings.ttl
		// Renewing at every request would cost a write each time.
		const isDue = loaded && settings.rolling && Math.abs(renewed - loaded.expires) > settings.ttl / 10
		this.expires = !loaded || (isDue && !this.headersGone) ? renewed : loaded.expires
		if (!this.headersGone) onHeaders(() => this.beforeHeaders())
	}

	get session(): Session<object> {
		return this.tracked.session
	}

	async dispose(outcome: Outcome): Promise<void> {
		this.outcome = outcome
		// A client that left in mid-stream may have its new cookie already.
		if (outcome.status >= 500 || (outcome.aborted && !this.cookieSet)) {
			if (!this.tracked.destroyed) return
			if (!this.headersGone) this.sendCookie(undefined)
			if (this.loaded) await this.settings.records?.remove(this.loaded.id)
			return
		}
		try {
			await this.save()
		} catch (error) {
			if (this.cookieSet) takeBackCookie(this.res, this.settings.name)
			throw error
		}
	}

	private async save(): Promise<void> {
		const {records} = this.settings
		const wanted = this.snapshot()
		const isKept = records ? await this.store(records, wanted) : true
		if (!this.headersGone) {
			if (isKept) this.sendCookie(wanted)
		} else if (this.differsFromCookie(wanted) && (wanted || !records)) {
			throw lateError('The session changed after the headers were sent, too late for its cookie')
		}
	}

	private beforeHeaders(): void {
		this.headersGone = true
		if (this.outcome === undefined) {
			if (this.res.statusCode < 500 && !getSignal().aborted) this.sendCookie(this.snapshot())
			else if (this.tracked.destroyed) this.sendCookie(undefined)
		} else if (this.cookieSet && this.held && this.res.statusCode >= 500 && !this.tracked.destroyed) {
			// A context that was disposed later has failed, perhaps the transaction that made the user.
			takeBackCookie(this.res, this.settings.name)
		}
		addVary(this.res, 'Cookie')
		if (this.cookieSet) keepFromSharedCaches(this.res)
	}

	/** Gives `undefined` if there is nothing to keep. */
	private snapshot(): Snapshot | undefined {
		const {session, regenerated, destroyed} = this.tracked
		if (!isData(session.data)) {
			throw new DxError('DX_BAD_ARGUMENT', `A session's data must be an object, not ${kindOf(session.data)}`)
		}
		const json = JSON.stringify(session.data)
		const goesOn = regenerated || (this.loaded !== undefined && !destroyed)
		return goesOn || json !== '{}' ? {id: session.id, json} : undefined
	}

	private differsFromCookie(wanted: Snapshot | undefined): boolean {
		return wanted?.id !== this.held?.id || (!this.settings.records && wanted?.json !== this.held?.json)
	}

	private expiryOf({id}: Snapshot): number {
		return id === this.loaded?.id ? this.expires : Date.now() + this.settings.ttl
	}

	private sendCookie(wanted: Snapshot | undefined): void {
		const {name, attributes, keys, records, persistent} = this.settings
		const {loaded} = this
		const isStale = loaded && (loaded.hasOldKey || loaded.expires !== this.expires)
		// A cookie that this process cannot open may still be good on one that has a newer secret.
		const isLeftOver = this.tracked.destroyed && getCookies()[name] !== undefined
		if (!isStale && !isLeftOver && !this.differsFromCookie(wanted)) return
		if (wanted) {
			const expires = this.expiryOf(wanted)
			const ticket = {sid: wanted.id, exp: expires / 1000, data: records ? undefined : JSON.parse(wanted.json)}
			const maxAge = persistent ? (expires - Date.now()) / 1000 : undefined
			setCookie(name, sealTicket(ticket, keys[0]), {...attributes, maxAge})
		} else deleteCookie(name, attributes)
		this.held = wanted
		this.cookieSet = true
	}

	/** Gives false if the cookie should stay as it is. */
	private async store(records: Records, wanted: Snapshot | undefined): Promise<boolean> {
		const {loaded} = this
		if (loaded && wanted?.id === loaded.id) {
			if (wanted.json !== loaded.json) return records.update(loaded.id, wanted.json, this.expires)
			if (this.expires === loaded.expires) return true
			// Nothing is lost if a renewal fails, so the reply stands.
			return records.extend(loaded.id, this.expires).catch(error => {
				reportError(error)
				return false
			})
		}
		// The new record comes first, so that a failure leaves the client its old session.
		if (wanted) await records.create(wanted.id, wanted.json, this.expiryOf(wanted))
		if (loaded) await records.remove(loaded.id)
		return true
	}
}

function lateError(what: string): DxError {
	return new DxError('DX_SESSION_LATE', `${what}. Change a session before the reply begins.`)
}
