import {isThenable} from '../base/promise.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enterClosing} from './scope.js'
import {expectsBody, openTransforms, type TransformHook, type Transforms} from './transform.js'
import type {Callback, Chunk, Writer} from './transport.js'

export type HeaderHook = (head: {readonly status: number}) => void

/**
 * Takes a reply that has hooks, a dispose or a stream, whether a setter made it or other code writes it to `res`.
 * It runs the header hooks, passes the body through the transforms, and holds the last bytes back until dispose is over.
 */
export class ReplyWriter implements Writer {
	state: Writer['state']
	readonly headerHooks: HeaderHook[] = []
	readonly transformHooks: TransformHook[] = []
	private readonly exchange: Exchange
	private readonly onFailure: (error: unknown) => void
	private transforms: Transforms | undefined = undefined
	/** How many more bytes make the reply whole in the client's eyes. */
	private remaining = Number.POSITIVE_INFINITY
	/** The body goes out in one piece, so that the transport can state its length. */
	private isOnePiece = false
	private readonly held: Buffer[] = []

	constructor(exchange: Exchange, onFailure: (error: unknown) => void) {
		this.exchange = exchange
		this.onFailure = onFailure
		this.state = exchange.transport.isCommitted ? 'begun' : 'idle'
	}

	get input(): Writer['input'] {
		return this.transforms?.first
	}

	get ready(): Writer['ready'] {
		return this.transforms?.ready
	}

	begin(length?: number): boolean {
		const {exchange} = this
		if (this.state === 'idle') {
			this.state = 'inHooks'
			if (this.headerHooks.length + this.transformHooks.length > 0) this.guard(() => this.runHooks(length))
			if (this.state === 'inHooks') this.state = 'begun'
			this.remaining = expectsBody(exchange) ? Number(exchange.head.getHeader('content-length') ?? this.remaining) : 0
			this.isOnePiece = length !== undefined && this.transforms?.keepsLength !== false
		}
		const waitsForTransforms = this.transforms !== undefined && (this.isOnePiece || this.ready !== undefined)
		return this.state === 'failed' || waitsForTransforms || exchange.mustDispose
	}

	send(body: Chunk | undefined): void {
		this.begin()
		if (this.transforms || this.state !== 'begun') return this.end(body)
		this.exchange.transport.send(body)
		this.state = 'released'
	}

	write(chunk: Chunk, onWritten?: Callback): boolean {
		this.begin()
		if (this.state === 'failed') return false
		return this.transforms ? this.transforms.first.write(chunk, onWritten) : this.pass(chunk, onWritten)
	}

	flush(): void {
		this.begin()
		const flush = () => {
			if (this.state === 'begun' && !this.wouldComplete()) this.exchange.transport.flush()
		}
		if (this.ready) this.ready.then(() => this.guard(flush))
		else flush()
	}

	end(chunk?: Chunk): void {
		this.begin()
		if (this.state !== 'begun' && this.state !== 'inHooks') return
		this.state = 'ended'
		if (this.transforms) this.transforms.first.end(chunk || undefined)
		else this.disposeThenEnd(chunk)
	}

	onDrain(listener: () => void): void {
		if (this.transforms) this.transforms.first.on('drain', listener)
		else this.exchange.transport.onDrain(listener)
	}

	/** The latest runs first, as code after `await next()` would. */
	runHeaderHooks(): void {
		for (let hook = this.headerHooks.pop(); hook; hook = this.headerHooks.pop()) {
			const result: unknown = hook({status: this.exchange.head.statusCode})
			if (isThenable(result)) result.then(undefined, error => report(this.exchange, error))
		}
	}

	private runHooks(length: number | undefined): void {
		this.runHeaderHooks()
		if (this.transformHooks.length === 0) return
		this.transforms = openTransforms(this.exchange, this.transformHooks, length, this.onFailure)
		if (this.transforms === undefined) return
		const {last} = this.transforms
		this.exchange.transport.onDrain(() => last.resume())
		last.on('data', chunk => this.guard(() => this.pass(chunk) || last.pause()))
		last.on('end', () => this.guard(() => this.disposeThenEnd()))
	}

	/** Whether the client would now have all of a reply that a failing dispose must still be able to fail. */
	private wouldComplete(): boolean {
		return this.remaining <= 0 && this.exchange.mustDispose
	}

	private pass(chunk: Chunk, onWritten?: Callback): boolean {
		if (this.state === 'failed') return false
		if (Number.isFinite(this.remaining)) this.remaining -= Buffer.byteLength(chunk)
		if (!this.isOnePiece && !this.wouldComplete()) return this.exchange.transport.write(chunk, onWritten)
		// Copied, because the callback lets the caller reuse its buffer.
		this.held.push(Buffer.from(chunk))
		if (onWritten) process.nextTick(onWritten)
		return true
	}

	private disposeThenEnd(chunk?: Chunk): void {
		if (!this.exchange.mustDispose) return this.sendHeld(chunk)
		// The steps around other code's `res.end` get a moment to return, and to fail, while their contexts are there.
		setImmediate(async () => {
			const failure = await this.exchange.dispose?.(this.exchange)
			if (failure) this.onFailure(failure.error)
			else this.guard(() => this.sendHeld(chunk))
		})
	}

	private sendHeld(chunk: Chunk | undefined): void {
		if (this.state === 'failed') return
		const {transport} = this.exchange
		const held = this.held.splice(0)
		if (this.isOnePiece) transport.end(held.length > 0 ? Buffer.concat(held) : chunk)
		else {
			transport.commit()
			for (const piece of held) transport.write(piece)
			transport.end(chunk)
		}
		this.state = 'released'
	}

	/** For work whose caller is a stream or a timer, or other code that must not get the error. */
	private guard(action: () => void): void {
		try {
			enterClosing(this.exchange, action)
		} catch (error) {
			this.onFailure(error)
		}
	}
}
