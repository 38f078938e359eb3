import type {ServerResponse} from 'node:http'
import {Duplex} from 'node:stream'
import {noop} from '../../../base/promise.js'
import {HeaderList} from '../../../core/head.js'
import type {FetchTransport} from '../../fetch/transport.js'

/** The socket of a `res` that has no connection. It gives the reply that Node writes to it to a fetch transport. */
export class ReplySocket extends Duplex {
	readonly remoteAddress: string | undefined
	readonly encrypted: true | undefined
	readonly #outlet: FetchTransport
	#res: ServerResponse | undefined
	#onRoom: (() => void) | undefined

	constructor(outlet: FetchTransport) {
		super({read: noop})
		this.remoteAddress = outlet.address
		this.encrypted = outlet.encrypted || undefined
		this.#outlet = outlet
		this.on('error', noop)
	}

	/** Has `res` write to this socket, as Node's server does. */
	carry(res: ServerResponse): void {
		this.#res = res
		const {writeHead} = res
		res.writeHead = (...args: unknown[]) => {
			Reflect.apply(writeHead, res, args)
			// A `Response` takes the body without its framing.
			res.chunkedEncoding = false
			return res
		}
		Object.defineProperty(res, 'writableNeedDrain', {configurable: true, get: () => this.writableNeedDrain})
		res.assignSocket(this as never)
		res.prependListener('finish', () => this.#outlet.end())
		this.on('drain', () => res.emit('drain'))
		this.#outlet.onDrain(() => {
			const onRoom = this.#onRoom
			this.#onRoom = undefined
			onRoom?.()
		})
	}

	override _writev(writes: {chunk: Buffer}[], callback: (error?: Error) => void): void {
		const bytes = Buffer.concat(writes.map(write => write.chunk))
		// A moment later it is known whether these bytes are the last.
		queueMicrotask(() => {
			try {
				if (this.#pass(bytes)) callback()
				else this.#onRoom = callback
			} catch (error) {
				callback(error as Error)
			}
		})
	}

	/** Gives whether there is room for more. */
	#pass(bytes: Buffer): boolean {
		const outlet = this.#outlet
		if (outlet.hasEnded || (bytes.length === 0 && !outlet.head)) return true
		if (outlet.head) return outlet.write(bytes)
		// Node writes a head in one piece.
		const headEnd = bytes.indexOf('\r\n\r\n')
		const [statusLine = '', ...lines] = bytes.toString('latin1', 0, headEnd).split('\r\n')
		const status = Number(statusLine.slice(9, 12))
		const body = bytes.subarray(headEnd + 4)
		if (status >= 100 && status < 200 && status !== 101) return this.#pass(body)
		outlet.head = new HeaderList()
		outlet.head.statusCode = status
		outlet.statusText = statusLine.slice(13)
		for (const line of lines) outlet.head.list.push(line.slice(0, line.indexOf(':')), line.slice(line.indexOf(':') + 2))
		const isWhole = this.#res?.finished && this.writableLength === bytes.length
		if (isWhole) outlet.send(body)
		return isWhole || outlet.write(body)
	}

	override _final(callback: () => void): void {
		callback()
		this.destroy()
	}

	override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
		if (!this.#outlet.hasEnded) this.#outlet.cut()
		callback(error)
	}

	// As much of `net.Socket` as HTTP code relies on.
	destroySoon(): void {
		this.end()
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
