import {Readable} from 'node:stream'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {isThenable} from '../../helpers/index.js'
import {bindScope, reportError} from '../../index.js'
import {formatEvent} from './format.js'
import {type Connection, type EventIterator, iterate, type SseSource} from './source.js'

/** A source that never waits, and a client that keeps up with it, would otherwise starve every other request. */
const eventsPerTurn = 256

/** Has a `length` of 0, for which `bindScope` takes less memory. */
const call = (...[action]: [() => unknown]) => action()

/** The text of a source's events. It asks for the next event only when the client has room for it. */
export class EventStream extends Readable {
	private readonly source: SseSource
	private readonly connection: Connection
	private readonly heartbeat: number
	/** The socket's events, which drive this stream, know nothing of the request. */
	private readonly inScope = bindScope(call)
	private events: EventIterator | undefined
	private timer: NodeJS.Timeout | undefined
	private isPulling = false
	private pulling: Promise<void> | undefined
	private count = 0

	constructor(source: SseSource, connection: Connection, heartbeat: number) {
		super({highWaterMark: 0})
		this.source = source
		this.connection = connection
		this.heartbeat = heartbeat
		if (typeof source !== 'function') this.events = iterate(source)
	}

	override _read(): void {
		if (this.heartbeat > 0) this.timer ??= setInterval(beat, this.heartbeat, this)
		// A Worker's timer may be a plain number.
		this.timer?.unref?.()
		// A heartbeat makes Node ask again while the source is still thinking.
		if (this.isPulling) return
		this.isPulling = true
		this.pulling = this.inScope(() => this.pull()) as Promise<void>
	}

	private async pull(): Promise<void> {
		try {
			if (++this.count % eventsPerTurn === 0) await nextTurn()
			if (this.events === undefined && typeof this.source === 'function') {
				this.events = iterate(await this.source(this.connection))
			}
			if (this.destroyed) return this.stopSource()
			const result = await (this.events as EventIterator).next()
			// A plain iterator may give promises, as in `for await`, and nobody else would see one reject.
			const event = isThenable(result.value) ? await result.value : result.value
			if (this.destroyed) return
			this.isPulling = false
			if (result.done) clearInterval(this.timer)
			else this.timer?.refresh?.()
			this.push(result.done ? null : formatEvent(event))
		} catch (error) {
			if (this.destroyed) reportAfterEnd(error)
			else this.destroy(asError(error))
		}
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		clearInterval(this.timer)
		this.inScope(() => {
			// Until the source has stopped, it may be using a transaction, whose rollback waits for this stream to close.
			const stopped = Promise.all([this.stopSource(), this.pulling])
			this.connection.end()
			if (error) callback(error)
			else stopped.then(() => callback(null))
		})
	}

	private async stopSource(): Promise<void> {
		const {events} = this
		this.events = undefined
		try {
			await events?.return?.()
		} catch (error) {
			reportAfterEnd(error)
		}
	}
}

function beat(stream: Readable): void {
	// Heartbeats must not pile up behind a client that has stopped reading.
	if (stream.readableFlowing && stream.readableLength === 0) stream.push(':\n\n')
}

/** A stream takes a falsy reason for no failure at all. */
function asError(thrown: unknown): Error {
	return (thrown as Error) || new Error(`The source of events threw ${String(thrown)}`)
}

/** A source that only says it was stopped is at no fault. */
function reportAfterEnd(error: unknown): void {
	const {name, code} = Object(error)
	if (name !== 'AbortError' && code !== 'ERR_STREAM_PREMATURE_CLOSE') reportError(error)
}
