import type {ServerResponse} from 'node:http'
import {Writable} from 'node:stream'
import {noop} from '../base/promise.js'
import {applyHead, isRefused, readHeadArguments} from '../transports/node/head-arguments.js'
import {cut} from './connection.js'
import {disposeRequest, mustDispose} from './disposal.js'
import type {Exchange} from './exchange.js'
import {pretendEnded, pretendSent, refuseHeadChange} from './pretence.js'
import {applyProblem, problemOf} from './problem.js'
import {noteFailure} from './report.js'
import {enterClosing, isClosing} from './scope.js'
import {expectsBody, openTransforms, runHeaderHooks, type Transforms} from './transform.js'

type Chunk = string | Uint8Array
type Callback = (error?: Error | null) => void

/** The methods that `res` had before the gate. */
interface Wire {
	writeHead(this: ServerResponse, status: number, ...rest: unknown[]): ServerResponse
	write(this: ServerResponse, chunk: Chunk, encoding?: BufferEncoding, callback?: Callback): boolean
	end(this: ServerResponse, chunk?: Chunk, encoding?: BufferEncoding, callback?: Callback): ServerResponse
	flushHeaders(this: ServerResponse): void
}

export function installGate(exchange: Exchange): void {
	exchange.gate ??= new Gate(exchange)
}

/** Has Node throw its own error for what is no chunk, now and not once the chunk is let through. */
function checkChunk(chunk: unknown): void {
	if (typeof chunk !== 'string' && !(chunk instanceof Uint8Array)) new Writable({write: noop}).write(chunk)
}

/**
 * Stands between `res` and whoever writes to it. It runs the header hooks, passes the body through the transforms,
 * and holds back the last bytes until the contexts are disposed. A request with none of these has no gate.
 */
export class Gate {
	private readonly exchange: Exchange
	private readonly wire: Wire
	/** The writer has given its status and headers, so to it they look sent. */
	begun: boolean
	/** Node has them, so they can no longer change. */
	committed: boolean
	/** The status that the writer gave, while the head is held back. */
	heldStatus: number | undefined = undefined
	private hasBody = true
	private isEnding = false
	/** The length of a body that came with `res.end` before any head. Node states that length by itself. */
	private unstatedLength: number | undefined = undefined
	private ended = false
	private failed = false
	/** The gate has nothing left to do. */
	private open = false
	/** How many more bytes make the reply whole in the client's eyes. */
	private remaining = Number.POSITIVE_INFINITY
	private readonly held: Buffer[] = []
	/** Calls that came after the end. They are made again behind it, so that Node gives its own errors. */
	private readonly afterEnd: (() => void)[] = []
	private transforms: Transforms | undefined = undefined
	private stopPretendingSent = noop
	private stopPretendingEnded = noop

	constructor(exchange: Exchange) {
		const res: ServerResponse & {_implicitHeader?: () => void} = exchange.res
		this.exchange = exchange
		this.begun = this.committed = res.headersSent
		this.wire = {writeHead: res.writeHead, write: res.write, end: res.end, flushHeaders: res.flushHeaders} as Wire
		res.writeHead = (status: number, ...rest: unknown[]) => this.writeHead(status, rest)
		res.flushHeaders = () => this.flushHeaders()
		res.write = (chunk: Chunk, encoding?: BufferEncoding | Callback, callback?: Callback) =>
			typeof encoding === 'function' ? this.write(chunk, undefined, encoding) : this.write(chunk, encoding, callback)
		res.end = (chunk?: Chunk | Callback, encoding?: BufferEncoding | Callback, callback?: Callback) => {
			if (typeof chunk === 'function') this.end(undefined, undefined, chunk)
			else if (typeof encoding === 'function') this.end(chunk, undefined, encoding)
			else this.end(chunk, encoding, callback)
			return res
		}
		// Node and middleware such as express-session call this when Node has no head, as is so while one is held back.
		res._implicitHeader = () => (this.committed ? this.wire.writeHead.call(res, res.statusCode) : this.begin())
	}

	private writeHead(status: number, rest: unknown[]): ServerResponse {
		const {exchange} = this
		const {req, res} = exchange
		if (this.committed) return this.wire.writeHead.call(res, status, ...rest)
		if (this.begun) return isClosing(exchange) ? res : refuseHeadChange(exchange, 'writeHead')
		const head = readHeadArguments(rest)
		// Node has the right errors. Over HTTP/2 it throws them as the head is applied.
		if (req.httpVersionMajor < 2 && isRefused(res, status, head)) return this.wire.writeHead.call(res, status, ...rest)

		applyHead(res, status, head)
		this.begun = true
		enterClosing(exchange, () => this.runHooks())
		this.hasBody = expectsBody(exchange)
		this.remaining = this.hasBody ? Number(res.getHeader('content-length') ?? this.remaining) : 0
		if (this.transforms?.keepsLength === false) this.unstatedLength = undefined
		const waitsForTransforms = this.transforms && (this.transforms.ready || this.unstatedLength !== undefined)
		if (this.failed || waitsForTransforms || mustDispose(exchange)) {
			this.heldStatus = res.statusCode
			this.stopPretendingSent = pretendSent(exchange)
		} else if (this.unstatedLength === undefined) this.commit()
		return res
	}

	private runHooks(): void {
		try {
			runHeaderHooks(this.exchange)
			if (this.exchange.transformHooks === undefined) return
			this.transforms = openTransforms(this.exchange, {
				comesWhole: this.isEnding,
				length: this.unstatedLength,
				write: chunk => this.send(chunk, undefined, undefined),
				end: () => this.orCut(() => this.finish(undefined, undefined)),
				fail: error => this.fail(error),
			})
			// The package compression adds this method, and a call of it came too early for the chunks that waited.
			const res: ServerResponse & {flush?(): void} = this.exchange.res
			this.transforms?.ready?.then(() => setImmediate(() => this.ended || this.orCut(() => res.flush?.())))
		} catch (error) {
			this.fail(error)
		}
	}

	/** Goes through `res`, since middleware such as on-headers may have wrapped `writeHead` after the gate did. */
	private begin(): void {
		if (!this.begun) this.exchange.res.writeHead(this.exchange.res.statusCode)
	}

	private releaseHead(): void {
		this.stopPretendingSent()
		this.heldStatus = undefined
		this.committed = true
	}

	private commit(): void {
		if (this.committed) return
		const {res} = this.exchange
		this.releaseHead()
		this.wire.writeHead.call(res, res.statusCode)
	}

	private flushHeaders(): void {
		this.begin()
		const flush = () => {
			if (this.failed || this.ended || (this.remaining <= 0 && mustDispose(this.exchange))) return
			this.commit()
			this.wire.flushHeaders?.call(this.exchange.res)
		}
		if (this.transforms?.ready) this.transforms.ready.then(() => this.orCut(flush))
		else flush()
	}

	private write(chunk: Chunk, encoding: BufferEncoding | undefined, callback: Callback | undefined): boolean {
		if (this.open) return this.wire.write.call(this.exchange.res, chunk, encoding, callback)
		checkChunk(chunk)
		this.begin()
		if (this.failed) {
			if (callback) process.nextTick(callback, new Error('the reply has ended'))
		} else if (this.ended) this.afterEnd.push(() => this.write(chunk, encoding, callback))
		else if (this.transforms) return this.transforms.first.write(chunk, encoding ?? 'utf8', callback)
		else return this.send(chunk, encoding, callback)
		return false
	}

	private send(chunk: Chunk, encoding: BufferEncoding | undefined, callback: Callback | undefined): boolean {
		if (this.failed) return false
		if (Number.isFinite(this.remaining)) this.remaining -= Buffer.byteLength(chunk, encoding)
		if (this.unstatedLength !== undefined || (this.remaining <= 0 && mustDispose(this.exchange))) {
			// Copied, because the callback lets the writer reuse its buffer.
			if (this.hasBody) this.held.push(Buffer.from(chunk as string, encoding))
			if (callback) process.nextTick(callback)
			return true
		}
		this.commit()
		return this.wire.write.call(this.exchange.res, chunk, encoding, callback)
	}

	private end(chunk: Chunk | undefined, encoding: BufferEncoding | undefined, callback: Callback | undefined): void {
		const {exchange} = this
		const {res} = exchange
		if (this.open) return void this.wire.end.call(res, chunk, encoding, callback)
		if (this.ended && !this.failed) return void this.afterEnd.push(() => this.end(chunk, encoding, callback))
		if (chunk) checkChunk(chunk)
		if (!this.begun) this.beginWithBody(chunk ? Buffer.byteLength(chunk, encoding) : 0)
		if (callback) res.once('finish', callback)
		if (this.ended) return
		this.ended = true
		const isHeld = this.failed ? !res.writableEnded : this.transforms !== undefined || mustDispose(exchange)
		if (isHeld) this.stopPretendingEnded = pretendEnded(exchange)
		exchange.onAnswer?.()
		if (this.failed) return
		if (this.transforms) this.transforms.first.end(chunk || undefined, encoding ?? 'utf8')
		else this.finish(chunk, encoding)
	}

	private beginWithBody(length: number): void {
		const {res} = this.exchange
		const isFramed = res.hasHeader('content-length') || res.hasHeader('transfer-encoding') || res.hasHeader('trailer')
		this.isEnding = true
		this.unstatedLength = isFramed || !expectsBody(this.exchange) ? undefined : length
		try {
			this.begin()
		} catch (error) {
			this.isEnding = false
			this.unstatedLength = undefined
			throw error
		}
	}

	private finish(chunk: Chunk | undefined, encoding: BufferEncoding | undefined): void {
		const {exchange} = this
		if (!mustDispose(exchange)) return this.release(chunk, encoding)
		// The steps around the writer get a moment to return, and to fail, while their contexts are still there.
		setImmediate(async () => {
			const failure = await disposeRequest(exchange)
			if (failure) this.fail(failure.error)
			else this.orCut(() => this.release(chunk, encoding))
		})
	}

	private release(chunk: Chunk | undefined, encoding: BufferEncoding | undefined): void {
		if (this.failed) return
		const {req, res} = this.exchange
		const isWhole = this.unstatedLength !== undefined
		if (isWhole && req.httpVersionMajor < 2 && !this.committed) this.releaseHead()
		else this.commit()
		this.open = true
		this.stopPretendingEnded()
		const held = this.held.splice(0)
		if (!isWhole) for (const piece of held) this.wire.write.call(res, piece)
		this.wire.end.call(res, isWhole && held.length > 0 ? Buffer.concat(held) : chunk, encoding)
		for (const call of this.afterEnd.splice(0)) call()
	}

	/** For work that is done once its caller has gone. */
	private orCut(action: () => void): void {
		try {
			action()
		} catch (error) {
			noteFailure(this.exchange, error)
			cut(this.exchange)
		}
	}

	/** Fails a reply that has begun: with an error reply if nothing has gone out, else by cutting it. */
	fail(error: unknown): void {
		const {exchange} = this
		noteFailure(exchange, error)
		if (this.failed || this.open || exchange.outcome) return
		this.failed = true
		this.orCut(() => {
			for (const call of this.afterEnd.splice(0)) call()
		})
		if (this.committed) return cut(exchange)
		disposeRequest(exchange).then(() => this.orCut(() => enterClosing(exchange, () => this.sendProblem(error))))
	}

	private sendProblem(error: unknown): void {
		const {req, res} = this.exchange
		this.releaseHead()
		this.stopPretendingEnded()
		const {type, body} = applyProblem(this.exchange, problemOf(error))
		res.setHeader('Content-Type', type)
		res.setHeader('Content-Length', Buffer.byteLength(body))
		this.wire.writeHead.call(res, res.statusCode)
		if (req.method !== 'HEAD') this.wire.write.call(res, body)
		this.wire.end.call(res)
	}
}
