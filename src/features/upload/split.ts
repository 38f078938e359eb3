// The parsers of whole forms skip parts that they cannot read, and replace text that they cannot decode.
// So only the search for boundaries is a library's.
import StreamSearch from 'streamsearch'
import {HttpError} from '../../index.js'
import {Bytes} from './bytes.js'

/** By lower-case name, with one character for each byte. */
export type PartHeaders = Record<string, string[] | undefined>

/** The headers that begin a part, or bytes of the part that began last. */
export type Piece = PartHeaders | Buffer

const sliceSize = 64 * 1024
const headerLimit = 16 * 1024
const unendedHeaders = "a part's headers do not end with CRLF and an empty line"
const missingBoundary = 'it does not begin with the boundary that Content-Type names'

export function malformed(problem: string): HttpError {
	return new HttpError(400, `the multipart form is malformed: ${problem}`, {code: 'DX_BAD_MULTIPART'})
}

function headersTooLarge(): HttpError {
	const message = `the headers of a part have more bytes than the limit of ${headerLimit}, or no CRLF at their end`
	return new HttpError(413, message, {code: 'DX_PART_HEADERS_TOO_LARGE'})
}

/** Reads up to the first line that is no header. */
function parseHeaders(text: string): PartHeaders {
	const headers: PartHeaders = Object.create(null)
	for (const line of text.split(/\r\n(?![ \t])/).filter(Boolean)) {
		const [, name, value = ''] = /^([^:\r\n]+):[ \t]?(.*)$/.exec(line.replaceAll('\r\n', '')) ?? []
		if (name === undefined) break
		const key = name.toLowerCase()
		headers[key] ??= []
		headers[key].push(value)
	}
	return headers
}

/** The bytes of a body, with `null` in place of each boundary. */
async function* cutAtBoundaries(body: AsyncIterable<Buffer>, boundary: string): AsyncGenerator<Buffer | null> {
	const found: (Buffer | null)[] = []
	const search = new StreamSearch(`\r\n--${boundary}`, (isMatch, data, start, end, isSafeToKeep) => {
		if (data && end > start) found.push((isSafeToKeep ? data : Buffer.from(data)).subarray(start, end))
		if (isMatch) found.push(null)
	})
	// The first boundary needs no line before it, and may follow a byte order mark.
	search.push('\r\n')
	let isFirst = true
	for await (const chunk of body) {
		const hasMark = isFirst && chunk.toString('utf8', 0, 3) === '\ufeff'
		isFirst = false
		// A body that is in memory comes as one chunk, and limits must be checked before all of it is parsed.
		for (let start = hasMark ? 3 : 0; start < chunk.length; start += sliceSize) {
			search.push(chunk.subarray(start, start + sliceSize))
			yield* found.splice(0)
		}
	}
}

/** Splits a multipart body into its parts' headers and bytes. It ends only if the whole body was sound. */
export async function* split(body: AsyncIterable<Buffer>, boundary: string): AsyncGenerator<Piece, undefined> {
	let place: 'preamble' | 'headers' | 'content' | 'epilogue' = 'preamble'
	let held = new Bytes()
	for await (const bytes of cutAtBoundaries(body, boundary)) {
		if (place === 'epilogue') continue
		if (bytes === null) {
			if (place === 'headers') throw malformed(unendedHeaders)
			place = 'headers'
			held = new Bytes()
		} else if (place === 'content') yield bytes
		else if (place === 'preamble') {
			// It is meant to be ignored, but it must not be a part that was missed.
			if (held.addAndFind(bytes, `--${boundary}`) !== -1) {
				throw malformed('each boundary must begin a line, and lines must end with CRLF')
			}
			if (held.length > headerLimit) throw malformed(missingBoundary)
		} else {
			const end = held.addAndFind(bytes, '\r\n\r\n')
			const {content} = held
			if (content.toString('latin1', 0, 2) === '--') place = 'epilogue'
			// The line ends around the headers do not count.
			else if ((end === -1 ? content.length - 3 : end) - 2 > headerLimit) throw headersTooLarge()
			else if (end !== -1) {
				place = 'content'
				yield parseHeaders(content.toString('latin1', 0, end))
				if (content.length > end + 4) yield content.subarray(end + 4)
			}
		}
	}
	if (place === 'preamble') throw malformed(missingBoundary)
	if (place === 'epilogue') return
	throw malformed(`it ends before its closing boundary${place === 'headers' ? `, or ${unendedHeaders}` : ''}`)
}
