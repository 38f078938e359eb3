import {Transform, type TransformCallback} from 'node:stream'

/** Sees a body go by. */
export interface Tap {
	/** Gives whether it wants the next chunk too, however slow the client is. */
	chunk(chunk: Buffer): boolean
	end(): void
}

/** Passes a body on, and reads ahead of the client for as long as its tap wants. Others may wait for this reply. */
export class ReadAhead extends Transform {
	private readonly tap: Tap

	constructor(tap: Tap) {
		super()
		this.tap = tap
	}

	override _write(chunk: Buffer, encoding: BufferEncoding, done: (error?: Error | null) => void): void {
		// Copied, because the writer may reuse its buffer while this one is still queued.
		const copy = Buffer.from(chunk)
		if (!this.tap.chunk(copy)) return super._write(copy, encoding, done)
		this.push(copy)
		done()
	}

	override _transform(chunk: Buffer, _encoding: BufferEncoding, done: TransformCallback): void {
		done(null, chunk)
	}

	override _flush(done: TransformCallback): void {
		this.tap.end()
		done()
	}
}
