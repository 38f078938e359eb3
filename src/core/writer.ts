import {DxError} from '../base/errors.js'
import {isThenable} from '../base/promise.js'
import {dropNewCookies, finishRequest, markFailed} from './commit.js'
import type {Exchange} from './exchange.js'
import {report} from './report.js'
import {enterClosing} from './scope.js'
import {expectsBody, openTransforms, type TransformHook, type Transforms} from './transform.js'
import type {Callback, Chunk, Writer} from './transport.js'

export type HeaderHook = (head: {readonly status: number}) => void

/**
 * Takes a reply that has hooks, a transaction or a stream, whether a setter made it or other code writes it to `res`.
 * It runs the header hooks, passes the body through the transforms, and only then commits. Until the commit is over it
 * holds back all of a body that is complete, and the last bytes of any other.
 */
export class ReplyWriter implements Writer {
	state: Writer['state']
	holdLimit = 0
	readonly headerHooks: HeaderHook[] = []
	readonly transformHooks: TransformHook[] = []
	private readonly exchange: Exchange
	private readonly onFailure: (error: unknown) => void
	transforms: Transforms | undefined = undefined
	/** How many more bytes make the reply whole in the client's eyes. */
	private remaining = Number.POSITIVE_INFINITY
	/** The body goes out in one piece, so that the transport can state its length. */
	private isOnePiece = false
	private readonly held: Buffer[] = []
	private heldSize = 0

	constructor(exchange: Exchange, onFailure: (error: unknown) => void) {
		this.exchange = exchange
		this.onFailure = onFailure
		this.state = exchange.transport.isCommitted ? 'begun' : 'idle'
	}

	begin(length?: number): boolean {
		const {exchange} = this
		if (this.state === 'idle') {
			this.state = 'inHooks'
			// Cookies that other code has put on `res` may be another server's, so they go only with a rollback.
			if (!exchange.hasFailed && exchange.head.statusCode >= 400)
				markFailed(exchange, !exchange.reply && exchange.transaction ? exchange : undefined)
			if (this.headerHooks.length + this.transformHooks.length > 0) this.guard(() => this.runHooks(length))
			if (this.state === 'inHooks') this.state = 'begun'
			dropNewCookies(exchange)
			this.remaining = expectsBody(exchange) ? Number(exchange.head.getHeader('content-length') ?? this.remaining) : 0
			this.isOnePiece = length !== undefined && this.transforms?.keepsLength !== false
		}
		const waitsForTransforms = this.transforms !== undefined && (this.isOnePiece || this.transforms.ready !== undefined)
		return this.state === 'failed' || waitsForTransforms || exchange.isPending
	}

	send(body: Chunk | undefined): void {
		this.begin()
		if (this.transforms || this.state !== 'begun') return this.end(body)
		this.state = 'ended'
		this.commitThen(() => this.exchange.transport.send(body))
	}

	write(chunk: Chunk, onWritten?: Callback): boolean {
		this.begin()
		if (this.state === 'failed') return false
		return this.transforms ? this.transforms.first.write(chunk, onWritten) : this.pass(chunk, onWritten)
	}

	flush(): void {
		this.begin()
		const flush = () => {
			if (this.state === 'begun' && !this.mustHold()) this.exchange.transport.flush()
		}
		if (this.transforms?.ready) this.transforms.ready.then(() => this.guard(flush))
		else flush()
	}

	end(chunk?: Chunk): void {
		this.begin()
		if (this.state !== 'begun' && this.state !== 'inHooks') return
		this.state = 'ended'
		this.holdLimit = Number.POSITIVE_INFINITY
		if (this.transforms) this.transforms.first.end(chunk || undefined)
		else this.commitThen(() => this.sendHeld(chunk))
	}

	onDrain(listener: () => void): void {
		if (this.transforms) this.transforms.first.on('drain', listener)
		else this.exchange.transport.onDrain(listener)
	}

	/** The latest runs first, as code after `await next()` would. */
	runHeaderHooks(): void {
		const {exchange} = this
		for (let hook = this.headerHooks.pop(); hook; hook = this.headerHooks.pop()) {
			const result: unknown = hook({status: exchange.head.statusCode})
			if (isThenable(result)) result.then(undefined, error => report(exchange, error))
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
		last.on('end', () => this.guard(() => this.commitThen(() => this.sendHeld())))
	}

	/** Whether bytes must wait for the commit. So they must if the client would otherwise have the whole reply. */
	private mustHold(): boolean {
		return this.exchange.isPending && (this.remaining <= 0 || this.holdLimit > 0)
	}

	private pass(chunk: Chunk, onWritten?: Callback): boolean {
		if (this.state === 'failed') return false
		if (Number.isFinite(this.remaining)) this.remaining -= Buffer.byteLength(chunk)
		if (!this.isOnePiece && !this.mustHold()) return this.exchange.transport.write(chunk, onWritten)
		// Copied, because the callback lets the caller reuse its buffer.
		this.held.push(Buffer.from(chunk))
		this.heldSize += Buffer.byteLength(chunk)
		if (this.holdLimit > 0 && this.heldSize > this.holdLimit) this.onFailure(heldTooMuch(this.holdLimit))
		if (onWritten) process.nextTick(onWritten)
		return true
	}

	private commitThen(send: () => void): void {
		const {exchange} = this
		const release = () => {
			if (this.state === 'failed') return
			exchange.isClosed ||= exchange.phase === 'writing'
			send()
			this.state = 'released'
		}
		const commit = () =>
			this.state === 'failed' || finishRequest(exchange).then(() => this.guard(release), this.onFailure)
		if (!exchange.isPending) release()
		else if (exchange.phase === 'writing') commit()
		// The steps around other code's `res.end` get a moment to return, and to fail, while their contexts are there.
		else setImmediate(commit)
	}

	private sendHeld(chunk?: Chunk): void {
		const {transport} = this.exchange
		const held = this.held.splice(0)
		if (this.isOnePiece) return transport.end(held.length > 0 ? Buffer.concat(held) : chunk)
		transport.node?.commit()
		for (const piece of held) transport.write(piece)
		transport.end(chunk)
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

function heldTooMuch(limit: number): DxError {
	const problem = `A response that logs a user in waits for its commit, and this stream has more than ${limit} bytes.`
	return new DxError('DX_UNCOMMITTED', `${problem} Commit first, with runInScope(), or redirect to the stream.`)
}
