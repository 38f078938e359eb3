import {finished, type Readable} from 'node:stream'
import {onAbort} from '../base/abort.js'
import {DxError, kindOf} from '../base/errors.js'
import {watch, whenDone} from './done.js'
import {destroyStream} from './draft.js'
import type {Exchange} from './exchange.js'
import type {Reply} from './reply.js'
import {fail, sinkOf, writerOf} from './respond.js'
import {enterClosing} from './scope.js'

/** Makes `source` the body of `reply`. */
export function attachStream(reply: Reply, source: Readable): void {
	reply.body = source
	reply.pump = pump
}

/** Copies the reply's stream to the client. The head waits for the first chunk, unless the stream is live. */
function pump(exchange: Exchange): void {
	const reply = exchange.reply as Reply
	const source = reply.stream as Readable
	// The stream may load a context after its head has gone out, and by then the writer must be counting its bytes.
	writerOf(exchange)
	watch(exchange)
	const sink = sinkOf(exchange)
	// NaN if no length is stated, which passes both checks.
	const declared = Number(exchange.head.getHeader('content-length'))
	let size = 0
	let stopped = false
	let awaitsDrain = false

	function step(action: () => void) {
		if (stopped || exchange.outcome || exchange.reply !== reply) return
		try {
			enterClosing(exchange, action)
		} catch (error) {
			stopped = true
			destroyStream(exchange, reply)
			fail(exchange, error)
		}
	}
	function read() {
		const resume = () => step(() => source.resume())
		if (reply.caller) reply.caller.runInAsyncScope(resume)
		else resume()
	}
	function write(chunk: unknown) {
		if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) {
			throw new DxError('DX_BAD_BODY', `A response's stream must produce strings or bytes, not ${kindOf(chunk)}`)
		}
		// Over HTTP/2, an empty chunk behind strings makes Node send freed memory in their place.
		if (chunk.length === 0 && exchange.hasBegun) return
		size += Buffer.byteLength(chunk)
		if (size > declared) throw wrongLength(declared)
		if (sink.write(chunk)) return
		source.pause()
		// Only now is it known whether a transform comes first.
		if (!awaitsDrain) sink.onDrain(read)
		awaitsDrain = true
	}
	function end(error?: unknown) {
		if (error) throw error
		if (size < declared) throw wrongLength(declared)
		stopped = true
		sink.end()
	}

	// The stream begins to flow in a later tick. Were it started by the listener, that would be in the wrong context.
	read()
	source.on('data', chunk => step(() => write(chunk)))
	finished(source, {writable: false}, error => step(() => end(error)))
	if (!reply.live) return
	step(() => sink.flush())
	// Nothing can be taken back now, and the stream may stay open for hours.
	if (exchange.transport.isCommitted) reply.undo = reply.headers = reply.earlier = undefined
	// A live stream has no end of its own for a shutdown to wait for.
	function endEarly() {
		// Its source is in mid-work, which must not be committed.
		exchange.abandoned = true
		end()
	}
	const stopListening = exchange.host && onAbort(exchange.host.shutdown, () => step(endEarly))
	if (stopListening) whenDone(exchange, stopListening)
}

function wrongLength(declared: number): DxError {
	return new DxError(
		'DX_BAD_BODY',
		`The response's stream does not have the ${declared} bytes that Content-Length says`,
	)
}
