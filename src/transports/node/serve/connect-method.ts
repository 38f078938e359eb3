import type {IncomingMessage} from 'node:http'
import type {Http2ServerResponse} from 'node:http2'
import {Socket} from 'node:net'
import {noop} from '../../../base/promise.js'
import {ServerResponse} from '../node-http.js'
import {transportOf} from '../transport.js'
import type {AnyServer} from './options.js'

/** Node gives a CONNECT request no response, and closes its connection unless someone listens for it. */
export function emitConnectAsRequest(server: AnyServer): void {
	server.on('connect', (req: IncomingMessage, socket: Socket | Http2ServerResponse, head: Buffer) => {
		// A listener of the user's own comes first.
		if (server.listenerCount('connect') > 1) return
		if (!(socket instanceof Socket)) {
			req.url ??= req.headers[':authority'] as string
			return void server.emit('request', req, socket)
		}
		const res = new ServerResponse(req)
		res.shouldKeepAlive = false
		socket.on('error', noop).on('drain', () => res.emit('drain'))
		socket.on('end', () => transportOf(req)?.exchange.isOpen && socket.destroy())
		// What follows the headers belongs to the tunnel.
		if (head.length > 0) socket.unshift(head)
		try {
			res.assignSocket(socket)
		} catch {
			// It was pipelined behind a reply that is still being written.
			return void socket.destroy()
		}
		res.on('finish', () => socket.destroySoon())
		server.emit('request', req, res)
	})
}
