import type {IncomingMessage} from 'node:http'
import type {Socket} from 'node:net'
import {shortLived} from '../../../base/promise.js'
import type {FetchTransport} from '../../fetch/transport.js'
import {adoptRead} from '../body/bytes.js'

/** Node's `req` for the call of a fetch handler. It has what is left of the body. */
export function requestFor(origin: FetchTransport, socket: Socket, Request: typeof IncomingMessage): IncomingMessage {
	const {method, url, headers, body} = origin
	// Parsers go by these two headers.
	if (!body.exists && Number(headers['content-length']) !== 0) delete headers['content-length']
	if (!body.exists) delete headers['transfer-encoding']
	else if (headers['content-length'] === undefined) headers['transfer-encoding'] = 'chunked'

	const req = new Request(socket)
	const rawHeaders = Object.entries(headers).flat()
	Object.assign(req, {method, url, headers, rawHeaders, httpVersion: '1.1', httpVersionMajor: 1, httpVersionMinor: 1})
	req.headersDistinct = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, [String(value)]]))
	function take(chunk: Buffer | undefined) {
		req.complete = chunk === undefined
		req.push(chunk ?? null)
	}
	adoptRead(req, body.whole)
	if (body.isUsed) Object.defineProperty(req, 'readableDidRead', {value: true})
	if (!body.exists || body.isUsed) take(undefined)
	else {
		// Code may begin to read `req` until just after the reply.
		body.isWanted = true
		const {_read: read} = req
		req._read = shortLived(size => {
			read.call(req, size)
			if (!req.complete) body.nextChunk().then(take, error => req.complete || req.destroy(error))
		})
	}
	return req
}

/** Ends a `req` that nobody has begun to read, once the reply has gone. */
export function dropBody(req: IncomingMessage, {body}: FetchTransport): void {
	if (!req.complete) {
		if (body.isUsed) return
		body.close()
		req.complete = true
		Object.defineProperty(req, 'readableDidRead', {value: true})
		req.push(null)
	}
	req.resume()
}
