import type {IncomingMessage} from 'node:http'
import type {Socket} from 'node:net'
import {noop} from '../../../base/promise.js'
import {WebBody} from '../../../parse/web-body.js'
import type {FetchTransport} from '../../fetch/transport.js'
import {adoptRead} from '../body/bytes.js'

/** Node's `req` for the call of a fetch handler. It has what is left of the body. */
export function requestFor(origin: FetchTransport, socket: Socket, Request: typeof IncomingMessage): IncomingMessage {
	const {method, url, headers} = origin
	const body = origin.body ?? new WebBody(origin)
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
		const {_read: read} = req
		req._read = size => {
			read.call(req, size)
			body.nextChunk().then(take, noop)
		}
	}
	return req
}
