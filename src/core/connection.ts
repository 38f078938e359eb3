import type {IncomingMessage} from 'node:http'
import type {Http2ServerRequest, ServerHttp2Stream} from 'node:http2'
import type {Socket} from 'node:net'
import type {Exchange} from './exchange.js'

export function http2StreamOf(req: IncomingMessage): ServerHttp2Stream | undefined {
	return req.httpVersionMajor === 2 ? (req as unknown as Http2ServerRequest).stream : undefined
}

/** Whether nothing more can reach the client. */
export function isDisconnected({req, res}: Exchange): boolean {
	const stream = http2StreamOf(req)
	return stream ? stream.destroyed || stream.closed : res.destroyed || req.socket?.destroyed === true
}

/** Ends a reply so that the client cannot take it for a whole one. */
export function cut(exchange: Exchange): void {
	const {req, res} = exchange
	exchange.wasCut = true
	// Without an error, HTTP/2 would reset the stream with NO_ERROR.
	if (http2StreamOf(req)) return void res.destroy(new Error('the reply failed'))
	const {socket} = res
	while (socket?.writableCorked) socket.uncork()
	// An HTTP/1.0 body ends when its connection does, so a plain close would look like success.
	if (req.httpVersion === '1.0' && socket) {
		if ('encrypted' in socket) spoilTls(socket)
		else if (socket.remotePort) socket.resetAndDestroy()
	}
	res.destroy()
}

/** A record of application data that no key can open. */
const falseRecord = Buffer.concat([Buffer.from([23, 3, 3, 0, 32]), Buffer.alloc(32)])

/** nginx takes a TLS connection that is dropped, or even reset, for one that ended well. Node can send no alert. */
function spoilTls(socket: Socket & {_handle?: {fd?: number} | null}): void {
	try {
		process.getBuiltinModule('node:fs').writeSync(socket._handle?.fd ?? -1, falseRecord)
	} catch {
		// Without a descriptor or room in it, the missing close_notify is all that tells the peer.
	}
}
