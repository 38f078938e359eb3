import {once} from 'node:events'
import type {Readable, Writable} from 'node:stream'
import busboy from '@fastify/busboy'
import {HttpError} from '../../base/errors.js'
import {noop} from '../../base/promise.js'

/** By lower-case name, with one character for each byte. */
export type PartHeaders = Record<string, string[] | undefined>

/** The headers that begin a part, or bytes of the part that began last. */
export type Piece = PartHeaders | Buffer

// Busboy itself skips parts that it cannot read and replaces text that it cannot decode, so only its splitter is used.
const {Dicer} = busboy as unknown as {Dicer: new (options: object) => Writable}

const sliceSize = 64 * 1024
const headerLimit = 16 * 1024
const unendedHeaders = "a part's headers do not end with CRLF and an empty line"

export function malformed(problem: string, cause?: unknown): HttpError {
	return new HttpError(400, `the multipart form is malformed: ${problem}`, {code: 'DX_BAD_MULTIPART', cause})
}

function headersTooLarge(): HttpError {
	const message = `the headers of a part have more bytes than the limit of ${headerLimit}, or no CRLF at their end`
	return new HttpError(413, message, {code: 'DX_PART_HEADERS_TOO_LARGE'})
}

/** From Node 26 on, one `read()` gives only the first chunk that a stream holds. */
function* buffered(stream: Readable | undefined): Generator<Buffer> {
	for (let bytes = stream?.read(); bytes; bytes = stream?.read()) yield bytes
}

interface OpenPart {
	readonly stream: Readable
	headers?: PartHeaders
	announced?: boolean
}

/** Turns the splitter's streams and events into a plain sequence, so that nothing is parsed ahead of its reader. */
class Splitter {
	readonly #boundary: string
	readonly #dicer: Writable
	#parts: OpenPart[] = []
	#preamble = ''
	#preambleStream: Readable | undefined
	/** Bytes taken since anything came out. */
	#withheld = 0
	#isFirst = true
	#finished = false

	constructor(boundary: string) {
		this.#boundary = boundary
		// Headers past its own limit are cut silently, so that one lies well beyond ours.
		this.#dicer = new Dicer({boundary, maxHeaderSize: 4 * headerLimit, partHwm: 4 * sliceSize})
		this.#dicer.on('error', noop)
		this.#dicer.on('finish', () => {
			this.#finished = true
		})
		this.#dicer.on('preamble', (stream: Readable) => {
			this.#preambleStream = stream.on('error', noop)
		})
		this.#dicer.on('part', (stream: Readable) => {
			const part: OpenPart = {stream}
			this.#parts.push(part)
			stream.on('error', noop).on('header', headers => {
				part.headers = headers
			})
		})
	}

	*take(bytes: Buffer): Generator<Piece> {
		if (this.#finished) return
		const hasMark = this.#isFirst && bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf
		this.#isFirst = false
		try {
			this.#dicer.write(hasMark ? bytes.subarray(3) : bytes)
		} catch (cause) {
			throw malformed('a boundary follows the closing one', cause)
		}
		this.#checkPreamble()
		const parts = this.#parts
		this.#parts = parts.slice(-1)
		for (const part of parts) {
			if (part.headers) yield* this.#drain(part, part.headers)
			else if (part !== parts.at(-1)) throw malformed(unendedHeaders)
			else this.#withheld += bytes.length
		}
		if (this.#withheld > sliceSize + headerLimit) throw headersTooLarge()
	}

	*#drain(part: OpenPart, headers: PartHeaders): Generator<Piece> {
		if (!part.announced) {
			if (Object.entries(headers).flat(2).join(': ').length > headerLimit) throw headersTooLarge()
			part.announced = true
			this.#withheld = 0
			yield headers
		}
		yield* buffered(part.stream)
	}

	/** What comes before the first boundary is meant to be ignored, but it must not be a part that was missed. */
	#checkPreamble(): void {
		const searched = Math.max(0, this.#preamble.length - this.#boundary.length - 2)
		for (const bytes of buffered(this.#preambleStream)) this.#preamble += bytes.toString('latin1')
		if (this.#preamble.includes(`--${this.#boundary}`, searched)) {
			throw malformed('each boundary must begin a line, and lines must end with CRLF')
		}
		if (this.#preamble.length > headerLimit) throw missingBoundary()
	}

	async end(): Promise<void> {
		if (!this.#finished) {
			await once(this.#dicer.end(), 'finish').catch(cause => {
				const [last] = this.#parts
				if (last === undefined) throw missingBoundary()
				throw malformed(`it ends before its closing boundary${last.headers ? '' : `, or ${unendedHeaders}`}`, cause)
			})
		}
		if (this.#parts.some(part => !part.headers)) throw malformed(unendedHeaders)
	}
}

function missingBoundary(): HttpError {
	return malformed('it does not begin with the boundary that Content-Type names')
}

/** Splits a multipart body into its parts' headers and bytes. It ends only if the whole body was sound. */
export async function* split(body: AsyncIterable<Buffer>, boundary: string): AsyncGenerator<Piece, undefined> {
	const splitter = new Splitter(boundary)
	for await (const chunk of body) {
		// A body that is in memory comes as one chunk, and limits must be checked before all of it is parsed.
		for (let start = 0; start < chunk.length; start += sliceSize) {
			yield* splitter.take(chunk.subarray(start, start + sliceSize))
		}
	}
	await splitter.end()
}
