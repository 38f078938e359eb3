import {ServerResponse} from '../base/node-http.js'
import {setHeaders} from '../parse/headers.js'
import type {Exchange} from './exchange.js'

const {writeHead: nodeWriteHead, end: nodeEnd} = ServerResponse.prototype

/**
 * Gives text that is all ASCII as it is, and other text as bytes. Node sends the head in the encoding of a string
 * that follows it, and only Latin-1 is right for the head.
 */
export function asciiOrBytes(text: string): string | Buffer {
	const length = Buffer.byteLength(text)
	if (length === text.length) return text
	const bytes = Buffer.allocUnsafe(length)
	bytes.write(text)
	return bytes
}

/** Sends a body in memory, with its head. A string must be all ASCII. */
export function sendBytes(exchange: Exchange, body: string | Buffer | undefined, type?: string, etag?: string): void {
	const {req, bareRes: res} = exchange
	const isHead = req.method === 'HEAD'
	const headers = exchange.waitingHeaders ?? []
	exchange.waitingHeaders = undefined
	if (type) headers.push('Content-Type', type)
	if (etag) headers.push('ETag', etag)
	const isChunked = res.hasHeader('transfer-encoding')
	// A HEAD route may state the length of a body that it does not make.
	if ((body !== undefined || !isHead) && !isChunked) headers.push('Content-Length', String(body?.length ?? 0))

	// A flat list is quickest, but `res.getHeader` would not see it, and some wrappers of `writeHead` choke on it.
	const isUnobserved = !exchange.exposed && !exchange.watched && res.writeHead === nodeWriteHead
	if (isUnobserved) res.writeHead(res.statusCode, headers)
	else {
		setHeaders(res, headers)
		// Left to `end`, Node would spoil a Content-Disposition beyond ASCII. A wrapper of `end` may want the head open.
		if (res.end === nodeEnd) res.writeHead(res.statusCode)
	}
	if (isHead || body === undefined) res.end()
	else if (typeof body !== 'string') res.end(body)
	else if (isUnobserved && !isChunked && !exchange.isEncrypted) endUnbuffered(res, body)
	else res.end(body, 'latin1')
}

/** `_send` is what Node's `write` and `end` call once they have framed a chunk. */
type Response = Exchange['res'] & {_send?(data: string, encoding: BufferEncoding): boolean}

/** `res.end(text)`, without its detour through the socket's buffer. */
function endUnbuffered(res: Response, text: string): void {
	if (!res._send || res.end !== nodeEnd) return void res.end(text, 'latin1')
	res._send(text, 'latin1')
	res.end()
}
