import type {IncomingMessage, ServerResponse} from 'node:http'
import type {Http2ServerResponse} from 'node:http2'
import {shortLived} from '../../../base/promise.js'
import {hasBody} from '../body/flow.js'
import {imitateHeadMembers} from '../internals.js'

const prepared = new WeakSet<IncomingMessage>()

/** Gives an HTTP/2 request those parts of HTTP/1 which middleware counts on and Node's compatibility layer lacks. */
export function imitateHttp1(req: IncomingMessage, res: ServerResponse): void {
	if (prepared.has(req)) return
	prepared.add(req)
	const {headers} = req
	headers.host ??= headers[':authority'] as string | undefined
	// Body parsers look for a body only if it has one of these two.
	if (headers['content-length'] === undefined && hasBody(req)) headers['transfer-encoding'] = 'chunked'

	const {stream} = res as unknown as Http2ServerResponse
	imitateHeadMembers(res, stream)
	// Middleware cuts a reply with `req.socket.destroy()`, which here would tell the client that the reply is whole.
	const {destroy} = stream
	stream.destroy = shortLived(error => {
		const isCut = stream.headersSent && !stream.writableEnded && !stream.closed
		return destroy.call(stream, error ?? (isCut ? new Error('the response was aborted') : undefined))
	})
}
