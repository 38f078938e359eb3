import {finished, type Readable} from 'node:stream'
import {onAbort} from '../base/abort.js'
import {DxError, kindOf} from '../base/errors.js'
import {whenDone} from './done.js'
import type {Exchange} from './exchange.js'
import type {Reply} from './reply.js'
import {enterClosing} from './scope.js'

/** Copies a reply's stream to `res`. The head waits for the first chunk, unless the stream is live. */
export function pump(exchange: Exchange, reply: Reply, onFailure: (error: unknown) => void): void {
	const source = reply.stream as Readable
	const {live} = reply
	const res = exchange.res as Exchange['res'] & {flush?(): void}
	const declared = Number(res.getHeader('content-length'))
	let size = 0
	let stopped = false
	let awaitsDrain = false

	function step(action: () => void) {
		if (stopped || exchange.outcome) return
		enterClosing(exchange, () => {
			try {
				action()
			} catch (error) {
				stopped = true
				reply.destroy()
				onFailure(error)
			}
		})
	}
	function write(chunk: unknown) {
		if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
			throw new DxError('DX_BAD_BODY', `A reply's stream must give strings or bytes, not ${kindOf(chunk)}`)
		}
		// Over HTTP/2, an empty chunk behind strings makes Node send freed memory in their place.
		if (chunk.length === 0 && res.headersSent) return
		size += Buffer.byteLength(chunk)
		if (size > declared) throw wrongLength(declared)
		const hasRoom = res.write(chunk)
		// The package compression adds this method, and buffers without it.
		if (live) res.flush?.()
		if (hasRoom) return
		source.pause()
		// Added only now, since a transform takes over 'drain' when the head is written.
		if (!awaitsDrain) res.on('drain', () => step(() => source.resume()))
		awaitsDrain = true
	}
	function end(error?: unknown) {
		if (error) throw error
		if (size < declared) throw wrongLength(declared)
		stopped = true
		res.end()
	}

	source.on('data', chunk => step(() => write(chunk)))
	finished(source, {writable: false}, error => step(() => end(error)))
	if (live) step(() => openLive(exchange))
	step(() => source.resume())
	// A live stream has no end of its own for a shutdown to wait for.
	if (live && exchange.host)
		whenDone(
			exchange,
			onAbort(exchange.host.shutdown, () => step(end)),
		)
}

function openLive(exchange: Exchange): void {
	const {res, reply} = exchange
	res.flushHeaders()
	// Nothing can be taken back now, and the stream may stay open for hours.
	if (reply && exchange.isCommitted) reply.undo = undefined
}

function wrongLength(declared: number): DxError {
	return new DxError('DX_BAD_BODY', `The reply's stream does not have the ${declared} bytes that Content-Length says`)
}
