// Writes a reply in the format of the event's sender.
import {isUtf8} from 'node:buffer'
import {Transform} from 'node:stream'
import {headerText} from '../../helpers/index.js'
import {DxError, type HttpError, type ReplyHead} from '../../index.js'
import {type Format, pairsOf} from './event.js'
import type {LambdaResult} from './types.js'

// An import of node:http also loads its WebSocket client, which would slow a cold start.
const {STATUS_CODES} = process.getBuiltinModule('node:http')

/** These are no text, and take six bytes each in JSON. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: control characters are what it looks for
const control = /[\0-\x08\x0e-\x1a]/
/** How many ways there are to spell `set-cookie`. */
const spellings = 2 ** 9

/** Each bit of `index` gives the case of one letter. */
function cookieName(index: number): string {
	let bit = 0
	return 'set-cookie'.replace(/\w/g, letter => ((index >> bit++) & 1 ? letter.toUpperCase() : letter))
}

function headerFields(format: Format, all: Headers): Partial<LambdaResult> {
	const cookies = all.getSetCookie().map(headerText)
	const pairs = [...all].flatMap(([name, value]) => (name === 'set-cookie' ? [] : [[name, headerText(value)] as const]))
	if (format === 'v2') return {headers: Object.fromEntries(pairs), cookies}
	if (format === 'alb') {
		if (cookies.length > spellings) throw tooLarge(`${spellings} cookies`, 'Turn on multi-value headers.')
		// Here a name has one value, but names that differ in case are all sent.
		return {headers: Object.fromEntries([...pairs, ...cookies.map((line, index) => [cookieName(index), line])])}
	}
	const multiValueHeaders = Object.fromEntries(pairs.map(([name, value]) => [name, [value]]))
	if (cookies.length > 0) multiValueHeaders['set-cookie'] = cookies
	return {multiValueHeaders}
}

function resultOf(format: Format, {status, statusText, headers}: Response, bytes: Buffer): LambdaResult {
	// The bytes decide, since a media type may be unknown or wrong. UTF-8 passes through JSON unchanged, BOM included.
	const text = !headers.has('content-encoding') && isUtf8(bytes) ? bytes.toString() : undefined
	const isText = text !== undefined && !control.test(text)
	return {
		statusCode: status,
		...(format.startsWith('alb') && {
			statusDescription: `${status} ${statusText || STATUS_CODES[status] || 'Unknown'}`,
		}),
		...headerFields(format, headers),
		body: isText ? text : bytes.toString('base64'),
		isBase64Encoded: !isText,
	}
}

function tooLarge(limit: string, advice = 'Send it in pages, or redirect to a store such as S3.'): DxError {
	return new DxError('DX_REPLY_TOO_LARGE', `The response exceeds the ${limit} that this function may return. ${advice}`)
}

function checkSize(format: Format, size: number): void {
	const megabytes = format.startsWith('alb') ? 1 : 6
	if (size > megabytes * 1024 ** 2) throw tooLarge(`${megabytes} MiB of JSON`)
}

function checkedResult(format: Format, response: Response, chunks: Uint8Array[]): LambdaResult {
	const result = resultOf(format, response, Buffer.concat(chunks))
	checkSize(format, Buffer.byteLength(JSON.stringify(result)))
	return result
}

/** Collects a body, and fails as soon as the reply is past the sender's limit. */
export function limitSize(format: Format, {status, headers}: ReplyHead): Transform {
	const lines = pairsOf(headers)
	const chunks: Buffer[] = []
	let size = 0
	return new Transform({
		transform(chunk: Buffer, _encoding, done) {
			size += chunk.length
			checkSize(format, size)
			// Copied, because the writer may reuse its buffer.
			chunks.push(Buffer.from(chunk))
			done()
		},
		// Node passes a throw from here on as the stream's error.
		flush(done) {
			// A small reply fits however it is encoded.
			if (size > 65_536 || lines.length > spellings)
				checkedResult(format, new Response(null, {status, headers: lines}), chunks)
			done(null, Buffer.concat(chunks))
		},
	})
}

/** Reads the whole reply. Rejects if it is cut, or if headers that came after `limitSize` have made it too large. */
export async function readResult(format: Format, response: Response): Promise<LambdaResult> {
	return checkedResult(format, response, [new Uint8Array(await response.arrayBuffer())])
}

/** The toolkit's usual error reply, for where the app has none to give. */
export function problemResult(
	format: Format,
	{status, expose, message, code}: HttpError,
	method: string,
): LambdaResult {
	const problem = {type: 'about:blank', title: STATUS_CODES[status], status, ...(expose && {detail: message, code})}
	const headers = {'content-type': 'application/problem+json; charset=utf-8', 'x-content-type-options': 'nosniff'}
	const body = method === 'HEAD' ? '' : JSON.stringify(problem)
	return resultOf(format, new Response(null, {status, headers}), Buffer.from(body))
}
