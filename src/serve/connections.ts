import type {ServerResponse} from 'node:http'
import type {Http2Server, Http2Session} from 'node:http2'
import type {Socket} from 'node:net'
import {isSecure} from './listen.js'
import type {AnyServer} from './options.js'

/** A socket as Node's HTTP/1.1 server keeps it. One that was upgraded, or speaks HTTP/2, has no parser. */
type HttpSocket = Socket & {_httpMessage?: ServerResponse | null; parser?: unknown}

/** The open connections of a server, so that closing can end each as early as is polite. */
export class Connections {
	/** Every TCP connection, also one whose TLS handshake is not over. */
	private readonly raw = new Set<HttpSocket>()
	private readonly sockets: Set<HttpSocket>
	private readonly sessions = new Set<Http2Session>()
	private readonly bytesAtLastSweep = new WeakMap<Socket, number>()

	constructor(server: AnyServer) {
		this.sockets = isSecure(server) ? new Set() : this.raw
		server.on('connection', (socket: Socket) => keepWhileOpen(this.raw, socket))
		server.on('secureConnection', (socket: Socket) => keepWhileOpen(this.sockets, socket))
		;(server as Http2Server).on('session', session => keepWhileOpen(this.sessions, session))
	}

	/**
	 * Tells HTTP/2 clients to open no more streams, and closes connections that have been idle since the last sweep.
	 * Node's own `closeIdleConnections` would drop a request that is on its way, or a reply that is still being sent.
	 */
	sweep(): void {
		for (const session of this.sessions) session.close()
		for (const socket of this.sockets) {
			if (!socket.parser) continue
			const isSilent = this.bytesAtLastSweep.get(socket) === socket.bytesRead
			this.bytesAtLastSweep.set(socket, socket.bytesRead)
			if (!socket._httpMessage && isSilent) socket.destroySoon()
		}
	}

	destroy(): void {
		for (const session of this.sessions) session.destroy(new Error('the server shut down'))
		for (const socket of [...this.sockets, ...this.raw]) socket.destroy()
	}
}

function keepWhileOpen<Member extends Socket | Http2Session>(set: Set<Member>, member: Member): void {
	set.add(member)
	member.once('close', () => set.delete(member))
}
