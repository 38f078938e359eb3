import {PassThrough, Readable} from 'node:stream'
import {noop} from '../base/promise.js'
import {type BodySource, bodyGone, cutShort, replay, tooLarge} from './body.js'
import {type HeaderSource, isRead} from './headers.js'
import {inflate, inflatersFor} from './inflaters.js'

/** What the body of a `Request` needs of its transport. */
export interface WebSource extends HeaderSource {
	readonly request: Request
	/** Set if a server has read the request, and so holds its body to its headers. */
	readonly server: string | undefined
	/** How the reply ended, once it has. */
	readonly ending: 'complete' | 'cut' | undefined
	body: WebBody | undefined
	/** The request's stream, if its maker must be told that nobody will read it. */
	readonly unreadBody: ReadableStream | undefined
	/** Ends the request as if its client had left. */
	leave(reason: unknown): void
}

/** Gives `undefined` at the end. */
type NextChunk = () => Promise<Buffer | undefined>

const asBuffer = (bytes: Uint8Array) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

function wrongLength(length: number): Error {
	const message = `The request's body does not have the ${length} bytes that its Content-Length says`
	return Object.assign(new TypeError(message), {code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH'})
}

/** The body of a `Request`. It becomes its source's `body`. */
export class WebBody implements BodySource {
	readonly parsed = undefined
	readonly exists: boolean
	/** Nothing tells of a body that is not being read, so that one counts as there. */
	hasArrived = true
	/** What `read` gave. */
	whole: Promise<Buffer | undefined> | undefined = undefined
	/** Whether any of it has been taken, or was promised to a stream. */
	isUsed = false
	private readonly source: WebSource
	/** NaN if no length is stated. */
	private readonly length: number
	/** Whether a getter is reading it, which may go on after a good reply. */
	private isWanted = false
	private streams: Readable[] | undefined = undefined
	private received = 0
	private reader: ReadableStreamDefaultReader<Uint8Array> | undefined = undefined
	/** Fails the read under way. */
	private interrupt: (error: unknown) => void = noop

	constructor(source: WebSource) {
		const {request, server} = source
		this.source = source
		this.length = Number(source.header('content-length'))
		source.body = this
		if (isRead(request.method) || (server && this.length === 0)) this.exists = false
		// Deno gives every POST a stream, and on Bun it is slow to ask for one.
		else if (server && this.length > 0) this.exists = true
		else if (server && request.headers.has('host')) this.exists = request.headers.has('transfer-encoding')
		else this.exists = request.body !== null
	}

	header(name: string): string | undefined {
		return this.source.header(name)
	}

	read(limit: number): Promise<Buffer | undefined> {
		if (this.whole) return this.whole
		if (!this.exists) return Promise.resolve(undefined)
		if (this.isUsed) return Promise.reject(bodyGone())
		const isPlain = this.header('content-encoding') === undefined
		this.whole = this.source.server && isPlain && this.length <= limit ? this.takeAll() : this.collect(limit)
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
					stream.push((await next()) ?? null)
				} catch (error) {
					stream.destroy(error as Error)
				}
			},
		})
		return stream.once('close', () => this.close())
	}

	/** The next chunk as the client sent it. */
	nextChunk(): Promise<Buffer | undefined> {
		return new Promise((resolve, reject) => {
			this.begin(reject)
			this.reader ??= (this.source.request.body as ReadableStream<Uint8Array>).getReader()
			this.reader
				.read()
				.then(({done, value}) => {
					const bytes = typeof value === 'string' ? Buffer.from(value) : value
					this.received += bytes?.length ?? 0
					if (done ? this.received < this.length : this.received > this.length) throw wrongLength(this.length)
					this.hasArrived = done
					if (bytes?.length === 0) resolve(this.nextChunk())
					else resolve(bytes && asBuffer(bytes))
				})
				.catch(error => this.fail(error))
		})
	}

	/** The reply has ended. To cancel a body earlier could cost the client that reply. */
	onReplyEnd(): void {
		if (this.isWanted && this.source.ending === 'complete') return
		if (!this.hasArrived) this.interrupt(cutShort())
		if (!this.isUsed || !this.hasArrived) (this.reader ?? this.source.unreadBody)?.cancel().catch(noop)
	}

	private begin(interrupt: (error: unknown) => void): void {
		const {ending} = this.source
		if (ending === 'cut') throw cutShort()
		if (ending && (this.hasArrived || !this.isWanted)) throw bodyGone()
		this.interrupt = interrupt
		this.isUsed = true
		this.hasArrived = false
	}

	private fail(error: unknown): void {
		this.source.leave(error)
		this.interrupt(cutShort())
	}

	/** A server's own way to read a whole body is much quicker than its stream. */
	private takeAll(): Promise<Buffer> {
		return new Promise((resolve, reject) => {
			this.begin(reject)
			this.isWanted = true
			;(this.source.request as Request & {bytes(): Promise<Uint8Array>}).bytes().then(
				bytes => {
					this.hasArrived = true
					resolve(asBuffer(bytes))
				},
				error => this.fail(error),
			)
		})
	}

	private async collect(limit: number): Promise<Buffer | undefined> {
		const chunks: Buffer[] = []
		try {
			const next = this.open(limit, true)
			for (let chunk = await next(); chunk; chunk = await next()) chunks.push(chunk)
		} finally {
			this.close()
		}
		return chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]
	}

	/** Begins to read the inflated body. Throws if the headers alone rule it out. */
	private open(limit: number, isWhole: boolean): NextChunk {
		if (this.length > limit) throw tooLarge(limit)
		const next = this.inflated(limit, isWhole)
		this.isWanted = true
		let size = 0
		return () =>
			next().then(chunk => {
				size += chunk?.length ?? 0
				if (size > limit) throw tooLarge(limit)
				return chunk
			})
	}

	private inflated(limit: number, isWhole: boolean): NextChunk {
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

	private close(): void {
		this.isWanted = false
		for (const stream of this.streams ?? []) stream.destroy()
		if (this.source.ending) this.onReplyEnd()
	}
}
