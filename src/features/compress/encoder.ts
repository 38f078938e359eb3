import {Transform, type TransformCallback} from 'node:stream'
import {setImmediate} from 'node:timers'
import type {Codec, ZlibStream} from './codecs.js'

/** The most milliseconds for which a chunk waits for more to be compressed with. */
const flushDelay = 20

/** Compresses one reply: at once if it is small and comes in one piece, else as a stream that holds nothing back. */
export class Encoder extends Transform {
	private readonly codec: Codec
	private readonly length: number | undefined
	private readonly live: boolean
	private stream: ZlibStream | undefined = undefined
	private timer: NodeJS.Timeout | undefined = undefined
	private isWhole = false

	constructor(codec: Codec, length: number | undefined, live: boolean) {
		super()
		this.codec = codec
		this.length = length
		this.live = live
	}

	override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
		// As on the wire, bytes past the Content-Length are no part of the body.
		if (chunk.length === 0 || this.isWhole) return done()
		if (this.stream === undefined && chunk.length === this.length && chunk.length <= this.codec.wholeLimit) {
			this.isWhole = true
			// The replies of one turn are then compressed in a row, while the processor's cache holds the codec's tables.
			return void setImmediate(() => this.encodeWhole(chunk, done))
		}
		const stream = this.open()
		stream.write(chunk, error => {
			if (!this.live && !this.writableEnded && !this.destroyed) this.flushSoon(stream)
			done(error)
		})
		if (this.live) stream.flush(this.codec.flush)
	}

	override _flush(done: TransformCallback): void {
		clearTimeout(this.timer)
		if (this.isWhole) done()
		else this.open().once('end', done).end()
	}

	override _read(size: number): void {
		this.stream?.resume()
		super._read(size)
	}

	override _destroy(error: Error | null, done: (error: Error | null) => void): void {
		clearTimeout(this.timer)
		this.stream?.destroy()
		done(error)
	}

	private encodeWhole(body: Buffer, done: TransformCallback): void {
		try {
			if (!this.destroyed) this.push(this.codec.whole(body))
		} catch (error) {
			return done(error as Error)
		}
		done()
	}

	private flushSoon(stream: ZlibStream): void {
		this.timer ??= setTimeout(() => {
			this.timer = undefined
			stream.flush(this.codec.flush)
		}, flushDelay)
	}

	private open(): ZlibStream {
		if (this.stream) return this.stream
		const stream = this.codec.stream(this.length)
		stream.on('data', chunk => this.push(chunk) || stream.pause())
		stream.on('error', error => this.destroy(error))
		this.stream = stream
		return stream
	}
}
