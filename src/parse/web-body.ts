import {PassThrough, Readable} from 'node:stream'
import {noop} from '../base/promise.js'
import {type BodySource, bodyGone, cutShort, replay, shareRead, tooLarge} from './body.js'
import {type HeaderSource, isRead} from './headers.js'
import {inflate, inflatersFor} from './inflaters.js'

/** What the body of a `Request` needs of its transport. */
export interface WebSource extends HeaderSource {
	readonly request: Request
	readonly method: string
	/** Set if a server has read the request, and so holds its body to its headers. */
	readonly server: string | undefined
	/** How the reply ended, once it has. */
	readonly ending: 'complete' | 'cut' | undefined
	/** The request's stream, if its maker must be told that nobody will read it. */
	readonly unreadBody: ReadableStream | undefined
	/** Ends the request as if its client had left. */
	leave(reason: unknown): void
}

/** Gives `undefined` at the end. */
type NextChunk = () => Promise<Buffer | undefined>

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

function wrongLength(length: number): Error {
	const message = `The size of the request body does not match its Content-Length of ${length} bytes`
	return Object.assign(new TypeError(message), {code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'})
}

/** The body of a `Request`. */
export class WebBody implements BodySource {
	readonly parsed = undefined
	readonly exists: boolean
	/** Nothing tells of a body that is not being read, so that one counts as there. */
	hasArrived = true
	/** What `read` gave. */
	whole: Promise<Buffer | undefined> | undefined = undefined
	/** Whether any of it has been taken, or was promised to a stream. */
	isUsed = false
	/** Whether code is reading it, which may go on after a good reply. */
	isWanted = false
	private readonly source: WebSource
	/** NaN if no length is stated. */
	private readonly length: number
	private isDropped: boolean
	private streams: Readable[] | undefined = undefined
	/** Bytes before and after inflating. */
	private received = 0
	private size = 0
	private reader: ReadableStreamDefaultReader<Uint8Array> | undefined = undefined
	/** Fails a read that cannot be cancelled. */
	private interrupt: ((error: unknown) => void) | undefined = undefined

	constructor(source: WebSource) {
		const {request, server} = source
		this.source = source
		this.length = Number(source.header('content-length'))
		this.isDropped = source.ending !== undefined
		if (isRead(source.method) || this.length === 0) this.exists = false
		// Deno gives every POST a stream, and on Bun it is slow to ask for one.
		else if (server && this.length > 0) this.exists = true
		else if (server && request.headers.has('host'))
			this.exists = request.headers.has('transfer-encoding') || request.headers.has('content-length')
		else this.exists = request.body !== null
	}

	get isUntouched(): boolean {
		return !this.isUsed && !this.isDropped && this.whole === undefined
	}

	header(name: string): string | undefined {
		return this.source.header(name)
	}

	read(limit: number): Promise<Buffer | undefined> {
		if (this.whole) return shareRead(this.whole, limit)
		if (!this.exists) return Promise.resolve(undefined)
		if (this.isUsed) return Promise.reject(bodyGone())
		const isPlain = this.header('content-encoding') === undefined
		this.whole = this.source.server && isPlain && this.length <= limit ? this.takeAll(limit) : this.collect(limit)
		return this.whole
	}

	stream(limit: number): Readable {
		if (!this.exists || this.whole || this.isUsed) return replay(() => this.read(limit))
		this.isUsed = true
		let next: NextChunk | undefined
		const stream: Readable = new Readable({
			read: async () => {
				try {
					next ??= this.open(limit, false)
					const chunk = await next()
					stream.push(chunk ? this.count(chunk, limit) : null)
				} catch (error) {
					stream.destroy(error as Error)
				}
			},
		})
		return stream.once('close', () => this.close())
	}

	/** The next chunk as the client sent it. */
	nextChunk(): Promise<Buffer | undefined> {
		const refusal = this.begin()
		if (refusal) return refusal
		this.reader ??= (this.source.request.body as ReadableStream<Uint8Array>).getReader()
		return this.reader.read().then(
			({value}) => this.take(value),
			error => this.fail(error),
		)
	}

	/** The reply has ended. To cancel a body earlier could cost the client that reply. */
	onReplyEnd(): void {
		if (this.isWanted && this.source.ending === 'complete') return
		this.isDropped = true
		this.interrupt?.(cutShort())
		if (!this.isUsed || !this.hasArrived) (this.reader ?? this.source.unreadBody)?.cancel().catch(noop)
	}

	/** Gives a rejection if it is too late to read. */
	private begin(): Promise<never> | undefined {
		if (this.isDropped) return Promise.reject(this.source.ending === 'cut' ? cutShort() : bodyGone())
		this.isUsed = true
		this.hasArrived = false
		return undefined
	}

	private take(chunk: Uint8Array | string | undefined): ReturnType<NextChunk> | Buffer | undefined {
		// A body that was cancelled looks as if it had ended.
		if (this.isDropped) throw cutShort()
		const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk
		if (bytes !== undefined && !ArrayBuffer.isView(bytes)) this.fail(new TypeError('A request body must yield bytes'))
		this.received += bytes?.length ?? 0
		if (bytes ? this.received > this.length : this.received < this.length) this.fail(wrongLength(this.length))
		this.hasArrived = bytes === undefined
		if (bytes?.length === 0) return this.nextChunk()
		// A program's stream may use its memory again.
		return bytes && (this.source.server ? asBuffer(bytes) : Buffer.from(bytes))
	}

	private fail(error: unknown): never {
		this.source.leave(error)
		throw cutShort()
	}

	/** A server's own way to read a whole body is much quicker than its stream. */
	private takeAll(limit: number): Promise<Buffer> {
		const refusal = this.begin()
		this.isWanted = true
		return (
			refusal ??
			new Promise((resolve, reject) => {
				this.interrupt = reject
				this.source.request.arrayBuffer().then(
					bytes => {
						this.hasArrived = true
						this.interrupt = undefined
						if (bytes.byteLength > limit) reject(tooLarge(limit))
						else resolve(Buffer.from(bytes))
					},
					error => {
						this.source.leave(error)
						reject(cutShort())
					},
				)
			})
		)
	}

	private async collect(limit: number): Promise<Buffer | undefined> {
		const chunks: Buffer[] = []
		try {
			const next = this.open(limit, true)
			for (let chunk = await next(); chunk; chunk = await next()) chunks.push(this.count(chunk, limit))
		} finally {
			this.close()
		}
		return chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]
	}

	private count(chunk: Buffer, limit: number): Buffer {
		this.size += chunk.length
		if (this.size > limit) throw tooLarge(limit)
		return chunk
	}

	/** Begins to read the inflated body. Throws if the headers alone rule it out. */
	private open(limit: number, isWhole: boolean): NextChunk {
		if (this.length > limit) throw tooLarge(limit)
		this.isWanted = true
		const encoding = this.header('content-encoding')
		const inflaters = inflatersFor(encoding, limit, isWhole)
		if (inflaters.length === 0) return () => this.nextChunk()
		const output = new PassThrough()
		const fail = (error: Error) => void output.destroy(error)
		const raw: Readable = new Readable({read: () => this.nextChunk().then(chunk => raw.push(chunk ?? null), fail)})
		inflate(raw, inflaters, encoding, limit, fail)
		inflaters.at(-1)?.pipe(output)
		this.streams = [raw, ...inflaters, output]
		const chunks = output[Symbol.asyncIterator]()
		return () => chunks.next().then(({value}) => value)
	}

	/** Says that nobody wants the rest. */
	close(): void {
		this.isWanted = false
		for (const stream of this.streams ?? []) stream.destroy()
		if (this.source.ending) this.onReplyEnd()
	}
}
