import {Duplex} from 'node:stream'

/** Taken now, so that a test which mocks the timers does not stop its own requests. */
export const defer: (task: () => void) => unknown = setImmediate

/** One end of a connection in memory, with as much of `net.Socket` as HTTP code relies on. */
export class MemorySocket extends Duplex {
	remoteAddress: string | undefined
	encrypted: true | undefined
	#peer: MemorySocket = this
	/** Completes the peer's write, once there is room for more. */
	#onRoom: (() => void) | undefined

	static pair(): [MemorySocket, MemorySocket] {
		const [one, other] = [new MemorySocket(), new MemorySocket()]
		one.#peer = other
		other.#peer = one
		return [one, other]
	}

	override _read(): void {
		const onRoom = this.#onRoom
		this.#onRoom = undefined
		onRoom?.()
	}

	override _writev(writes: {chunk: Buffer}[], callback: () => void): void {
		const peer = this.#peer
		const bytes = Buffer.concat(writes.map(write => write.chunk))
		// As on a network, the peer's code never runs inside the writer's, and an endless stream starves no timer.
		defer(() => {
			if (peer.destroyed) return
			if (bytes.length === 0 || peer.push(bytes)) callback()
			else peer.#onRoom = callback
		})
	}

	override _final(callback: () => void): void {
		this.#hangUp()
		callback()
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		this.#hangUp()
		callback(error)
	}

	/** The peer still gets what was sent before. */
	#hangUp(): void {
		defer(() => this.#peer.push(null))
	}

	destroySoon(): void {
		this.end(() => this.destroy())
	}

	address(): object {
		return {}
	}
	setTimeout(): this {
		return this
	}
	setNoDelay(): this {
		return this
	}
	setKeepAlive(): this {
		return this
	}
	ref(): this {
		return this
	}
	unref(): this {
		return this
	}
}
