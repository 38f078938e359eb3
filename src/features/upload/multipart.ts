import {textFromBytes} from '../../helpers/index.js'
import {Bytes} from './bytes.js'
import {type Limits, meter} from './options.js'
import {type PartHead, readHead} from './part-head.js'
import {type PartHeaders, type Piece, split} from './split.js'

interface FieldEntry {
	readonly name: string
	readonly value: string
}

export interface FileEntry {
	readonly name: string
	readonly filename: string
	readonly type: string
	/** The file's next bytes, or `undefined` at its end. What is unread when the next entry is asked for is skipped. */
	read(): Promise<Buffer | undefined>
}

export type Entry = FieldEntry | FileEntry

export interface MultipartSettings {
	readonly boundary: string
	readonly charset: string | undefined
	readonly preservePath: boolean
	readonly limits: Limits
}

/** A place in the sequence of pieces. A failure stays, so the form fails even if a file's reader swallowed it. */
class Cursor {
	readonly #pieces: AsyncIterator<Piece, undefined>
	#next: Promise<IteratorResult<Piece, undefined>> | undefined

	constructor(pieces: AsyncIterator<Piece, undefined>) {
		this.#pieces = pieces
	}

	async peek(): Promise<Piece | undefined> {
		this.#next ??= this.#pieces.next()
		return (await this.#next).value
	}

	/** Goes on to the next part, once the bytes of this one have been read. */
	async nextHeaders(): Promise<PartHeaders | undefined> {
		const headers = await this.peek()
		this.#next = undefined
		return headers as PartHeaders | undefined
	}

	async *content(count: (size: number) => void): AsyncGenerator<Buffer, undefined> {
		for (let piece = await this.peek(); Buffer.isBuffer(piece); piece = await this.peek()) {
			// If this throws, the piece stays, and so it throws again for whoever reads on.
			count(piece.length)
			this.#next = undefined
			yield piece
		}
	}
}

async function readText(content: AsyncIterable<Buffer>, {charset}: PartHead): Promise<string> {
	const bytes = new Bytes()
	for await (const chunk of content) bytes.add(chunk)
	return textFromBytes(bytes.content, charset)
}

/** The fields and files of a multipart body, in order and within the limits. */
export async function* readMultipart(body: AsyncIterable<Buffer>, settings: MultipartSettings): AsyncGenerator<Entry> {
	const {limits} = settings
	const cursor = new Cursor(split(body, settings.boundary))
	const countFiles = meter(limits, 'fileCountLimit')
	const countFields = meter(limits, 'fieldCountLimit')
	const countText = meter(limits, 'textLimit')
	let {charset} = settings

	for (let headers = await cursor.nextHeaders(); headers; headers = await cursor.nextHeaders()) {
		const head = readHead(headers, charset, settings.preservePath)
		const {name, filename, type} = head
		countText(Buffer.byteLength(name + (filename ?? '')))
		if (filename === undefined) {
			countFields(1)
			const value = await readText(cursor.content(countText), head)
			// Browsers fill in a hidden input of this name.
			if (name === '_charset_' && value) charset = value
			yield {name, value}
		} else if (filename === '' && !Buffer.isBuffer(await cursor.peek())) {
			// A file input that was left blank.
			countFields(1)
		} else {
			countFiles(1)
			const countSize = meter(limits, 'fileSizeLimit', filename)
			const content = cursor.content(countSize)
			yield {name, filename, type, read: async () => (await content.next()).value}
			// This waits for a read that is under way.
			await content.return(undefined)
			for await (const _skipped of cursor.content(countSize));
		}
	}
}
