import {Readable} from 'node:stream'
import type {ReadableStream} from 'node:stream/web'
import {guardedAborter, kindOf} from '../../helpers/index.js'
import {DxError, reportError} from '../../index.js'
import type {SseEvent} from './format.js'

/** Events in any form that `for await` can read. */
export type SseEvents = AsyncIterable<SseEvent> | Iterable<SseEvent>

/** The argument of the function that you pass to `setSse`. */
export interface SseConnection {
	/** The `id` of the last event that the client received, if it is reconnecting. */
	readonly lastEventId: string | undefined
	/** Aborts when the stream ends for any reason, a shutdown included. */
	readonly signal: AbortSignal
}

/** Events, or a function that returns them when the stream begins, such as an async generator function. */
export type SseSource = SseEvents | ((connection: SseConnection) => SseEvents | Promise<SseEvents>)

/** An iterator whose `return` also interrupts a stream that waits. */
export type EventIterator = AsyncIterator<SseEvent> | Iterator<SseEvent>

function iterateStream(stream: Readable): EventIterator {
	const iterator = stream[Symbol.asyncIterator]()
	// The iterator finds an earlier failure by itself, but listens only from its first step on.
	stream.on('error', () => {})
	return {
		next: () => iterator.next(),
		async return() {
			stream.destroy()
			return {done: true, value: undefined}
		},
	}
}

export function iterate(events: SseEvents): EventIterator {
	if (typeof events === 'object' && events !== null) {
		if (events instanceof Readable) return iterateStream(events)
		if ('getReader' in events) return iterateStream(Readable.fromWeb(events as ReadableStream, {objectMode: true}))
		if (Symbol.asyncIterator in events) return events[Symbol.asyncIterator]()
		if (Symbol.iterator in events) return events[Symbol.iterator]()
	}
	const message = `setSse() needs an async iterable of events, or a function that returns one, not ${kindOf(events)}`
	throw new DxError('DX_BAD_BODY', message)
}

/** Makes its signal on first use, since most streams need none. */
export class Connection implements SseConnection {
	readonly lastEventId: string | undefined
	#aborter: AbortController | undefined
	#ended = false

	constructor(lastEventId: string | undefined) {
		this.lastEventId = lastEventId
	}

	get signal(): AbortSignal {
		this.#aborter ??= guardedAborter(reportError)
		if (this.#ended) this.#aborter.abort()
		return this.#aborter.signal
	}

	end(): void {
		this.#ended = true
		this.#aborter?.abort()
	}
}
