import {isUtf8} from 'node:buffer'
import {TextDecoder} from 'node:util'
import {HttpError} from '../base/errors.js'

/** A byte order mark outranks the declared charset, as it does in browsers. */
function markedCharset(bytes: Buffer): string | undefined {
	if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8'
	if (bytes[0] === 0xff && bytes[1] === 0xfe) return bytes[2] === 0 && bytes[3] === 0 ? 'utf-32le' : 'utf-16le'
	if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
	if (bytes[0] === 0 && bytes[1] === 0 && bytes[2] === 0xfe && bytes[3] === 0xff) return 'utf-32be'
	return undefined
}

function decoderFor(charset: string): TextDecoder {
	try {
		return new TextDecoder(charset, {fatal: true})
	} catch (cause) {
		throw new HttpError(415, `the charset "${charset}" is not supported`, {code: 'DX_UNSUPPORTED_CHARSET', cause})
	}
}

export function isCharset(name: unknown): boolean {
	try {
		return typeof name === 'string' && Boolean(decoderFor(name))
	} catch {
		return false
	}
}

/** The standard name of the charset that `bytes` are in. */
export function charsetOf(bytes: Buffer, declared: string | undefined): string {
	return markedCharset(bytes) ?? (declared ? decoderFor(declared).encoding : 'utf-8')
}

export function badText(charset: string): HttpError {
	const message = `the request body is not valid ${charset}; name its charset in the Content-Type header`
	return new HttpError(400, message, {code: 'DX_BAD_TEXT'})
}

/** Decodes bytes in a charset from {@link charsetOf}. Invalid ones are refused, since replacing them would lose text. */
export function decodeText(bytes: Buffer, charset: string): string {
	if (charset === 'utf-8') {
		const text = markedCharset(bytes) ? bytes.toString('utf8', 3) : bytes.toString()
		if (text.includes('\ufffd') && !isUtf8(bytes)) throw badText(charset)
		return text
	}
	const decoder = decoderFor(charset)
	try {
		// Node 20 gets windows-1252 right only when streaming.
		return decoder.decode(bytes, {stream: true}) + decoder.decode()
	} catch {
		throw badText(charset)
	}
}
