import type {IncomingMessage} from 'node:http'
import {getReq, onDone} from '../../index.js'
import type {Reader} from './subscription.js'

/** A request that is done has `undefined`. */
const readersOf = new WeakMap<IncomingMessage, Set<Reader<unknown>> | undefined>()

/**
 * The open subscriptions of the current request, which are closed when it is done.
 * One hook serves them all, since a WebSocket may come and go from channels for days.
 */
export function requestReaders(): Set<Reader<unknown>> {
	const key = getReq()
	if (!readersOf.has(key)) {
		const readers = new Set<Reader<unknown>>()
		readersOf.set(key, readers)
		onDone(() => {
			readersOf.set(key, undefined)
			for (const reader of readers) reader.close()
		})
	}
	const readers = readersOf.get(key)
	if (readers) return readers
	// An empty subscription would make a loop that subscribes anew spin for ever.
	throw new DOMException('subscribe() was called for a request that has ended', 'AbortError')
}
