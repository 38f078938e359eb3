import type {OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse} from 'node:http'
import type {Transform} from 'node:stream'
import {cut} from './connection.js'
import {disposeRequest, mustDispose} from './disposal.js'
import type {Exchange} from './exchange.js'
import {applyProblem, problemOf} from './problem.js'
import {noteFailure} from './report.js'
import {enterClosing} from './scope.js'
import {expectsBody, openTransforms, runHeaderHooks} from './transform.js'

type Chunk = string | Uint8Array
type Callback = (error?: Error | null) => void
type HeadHeaders = OutgoingHttpHeaders | OutgoingHttpHeader[]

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
	private isEnding = false
	private ended = false
	private failed = false
	/** The gate has nothing left to do. */
	private open = false
	/** How many more bytes make the reply whole in the client's eyes. */
	private remaining = Number.POSITIVE_INFINITY
	private readonly held: Buffer[] = []
	private sink: Transform | undefined = undefined

	constructor(exchange: Exchange) {
		const {res} = exchange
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
	}

	private writeHead(status: number, rest: unknown[]): ServerResponse {
		const {exchange} = this
		const {res} = exchange
		if (this.failed || (this.begun && !this.committed)) return res
		// Node has the right errors for a second head and for a bad status.
		if (this.begun || !(status >= 100 && status <= 999)) return this.wire.writeHead.call(res, status, ...rest)

		res.statusCode = status
		if (typeof rest[0] === 'string') res.statusMessage = rest[0]
		copyHeaders(res, (typeof rest[0] === 'string' ? rest[1] : (rest[1] ?? rest[0])) as HeadHeaders | undefined)
		this.begun = true
		enterClosing(exchange, () => this.runHooks())
		this.remaining = expectsBody(exchange) ? Number(res.getHeader('content-length') ?? this.remaining) : 0
		if (this.failed || mustDispose(exchange)) pretend(res, 'headersSent')
		else this.commit()
		return res
	}

	private runHooks(): void {
		try {
			runHeaderHooks(this.exchange)
			if (this.exchange.transformHooks === undefined) return
			this.sink = openTransforms(this.exchange, {
				comesWhole: this.isEnding,
				write: chunk => this.send(chunk, undefined, undefined),
				end: () => this.finish(undefined, undefined),
				fail: error => this.fail(error),
			})
		} catch (error) {
			this.fail(error)
		}
	}

	/** Goes through `res`, since middleware such as on-headers may have wrapped `writeHead` after the gate did. */
	private begin(): void {
		if (!this.begun) this.exchange.res.writeHead(this.exchange.res.statusCode)
	}

	private commit(): void {
		if (this.committed) return
		const {res} = this.exchange
		stopPretending(res, 'headersSent')
		this.committed = true
		this.wire.writeHead.call(res, res.statusCode)
	}

	private flushHeaders(): void {
		this.begin()
		if (this.failed || (this.remaining <= 0 && mustDispose(this.exchange))) return
		this.commit()
		this.wire.flushHeaders?.call(this.exchange.res)
	}

	private write(chunk: Chunk, encoding: BufferEncoding | undefined, callback: Callback | undefined): boolean {
		if (this.open) return this.wire.write.call(this.exchange.res, chunk, encoding, callback)
		this.begin()
		if (this.ended || this.failed) {
			if (callback) process.nextTick(callback, new Error('the reply has ended'))
			return false
		}
		return this.sink ? this.sink.write(chunk, encoding ?? 'utf8', callback) : this.send(chunk, encoding, callback)
	}

	private send(chunk: Chunk, encoding: BufferEncoding | undefined, callback: Callback | undefined): boolean {
		if (this.failed) return false
		if (Number.isFinite(this.remaining)) this.remaining -= Buffer.byteLength(chunk, encoding)
		if (this.remaining <= 0 && mustDispose(this.exchange)) {
			// Copied, because the callback lets the writer reuse its buffer.
			if (expectsBody(this.exchange)) this.held.push(Buffer.from(chunk as string, encoding))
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
		// Measured first, so that a chunk of the wrong type throws at its caller.
		const length = chunk ? Buffer.byteLength(chunk, encoding) : 0
		if (callback) res.once('finish', callback)
		if (this.ended) return
		const isFramed = res.hasHeader('content-length') || res.hasHeader('transfer-encoding') || res.hasHeader('trailer')
		// Node would add this by itself, had the head not been written before the body.
		if (!this.begun && !isFramed && expectsBody(exchange)) res.setHeader('Content-Length', length)
		this.isEnding = true
		this.begin()
		this.ended = true
		if (this.sink || this.failed || mustDispose(exchange)) pretend(res, 'writableEnded')
		exchange.onAnswer?.()
		if (this.failed) return
		if (this.sink) this.sink.end(chunk || undefined, encoding ?? 'utf8')
		else this.finish(chunk, encoding)
	}

	private finish(chunk: Chunk | undefined, encoding: BufferEncoding | undefined): void {
		const {exchange} = this
		if (!mustDispose(exchange)) return this.release(chunk, encoding)
		// The steps around the writer get a moment to return, and to fail, while their contexts are still there.
		setImmediate(() => {
			disposeRequest(exchange)
				.then(failure => (failure ? this.fail(failure.error) : this.release(chunk, encoding)))
				.catch(error => {
					noteFailure(exchange, error)
					cut(exchange)
				})
		})
	}

	private release(chunk: Chunk | undefined, encoding: BufferEncoding | undefined): void {
		if (this.failed) return
		const {res} = this.exchange
		this.commit()
		this.open = true
		stopPretending(res, 'writableEnded')
		for (const piece of this.held.splice(0)) this.wire.write.call(res, piece)
		this.wire.end.call(res, chunk, encoding)
	}

	/** Fails a reply that has begun: with an error reply if nothing has gone out, else by cutting it. */
	fail(error: unknown): void {
		const {exchange} = this
		noteFailure(exchange, error)
		if (this.failed || this.open || exchange.outcome) return
		this.failed = true
		if (this.committed) return cut(exchange)
		disposeRequest(exchange)
			.then(() => enterClosing(exchange, () => this.sendProblem(error)))
			.catch(() => cut(exchange))
	}

	private sendProblem(error: unknown): void {
		const {req, res} = this.exchange
		stopPretending(res, 'headersSent')
		stopPretending(res, 'writableEnded')
		const {type, body} = applyProblem(this.exchange, problemOf(error))
		res.setHeader('Content-Type', type)
		res.setHeader('Content-Length', Buffer.byteLength(body))
		this.commit()
		if (req.method !== 'HEAD') this.wire.write.call(res, body)
		this.wire.end.call(res)
	}
}

/** Applies the headers given to `writeHead`: an object, a flat list, or a list of pairs. */
function copyHeaders(res: ServerResponse, headers: HeadHeaders | undefined): void {
	if (!Array.isArray(headers)) {
		for (const [name, value] of Object.entries(headers ?? {})) res.setHeader(name, value as OutgoingHttpHeader)
		return
	}
	const flat = (Array.isArray(headers[0]) ? headers.flat() : headers) as string[]
	for (let index = 0; index < flat.length; index += 2) res.removeHeader(flat[index] as string)
	for (let index = 0; index < flat.length; index += 2)
		res.appendHeader(flat[index] as string, flat[index + 1] as string)
}

type Pretence = 'headersSent' | 'writableEnded'

function pretend(res: ServerResponse, name: Pretence): void {
	Object.defineProperty(res, name, {configurable: true, value: true})
}

function stopPretending(res: ServerResponse, name: Pretence): void {
	if (Object.hasOwn(res, name)) Reflect.deleteProperty(res, name)
}
