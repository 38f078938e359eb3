import {type AddressInfo, connect, createServer, type Server, type Socket} from 'node:net'
import {noop} from '../../base/promise.js'
import {listen} from '../../transports/node/serve/listen.js'
import type {AnyServer} from '../../transports/node/serve/options.js'
import type {Address} from './messages.js'

export const loopback = '127.0.0.1'

/** The port that browsers know. It stays open through reloads, and connections wait here until the app is back. */
export class Door {
	private readonly onKnock: () => void
	private readonly waiting = new Set<Socket>()
	private server: Server | undefined = undefined
	private askedPort: string | undefined = undefined
	private url: string | undefined = undefined
	private innerPort: number | undefined = undefined

	/** `onKnock` is called when a connection has to wait. */
	constructor(onKnock: () => void) {
		this.onKnock = onKnock
	}

	/** Listens on the app's port, unless it does so already. Gives the URL if that is a new one. */
	async listen({port, tls}: Address): Promise<string | undefined> {
		if (this.server === undefined || String(port) !== this.askedPort) {
			this.askedPort = String(port)
			this.server?.close()
			this.server = createServer({allowHalfOpen: true, noDelay: true}, socket => this.admit(socket.on('error', noop)))
			await listen(this.server as AnyServer, {port, host: loopback})
		}
		const before = this.url
		this.url = `${tls ? 'https' : 'http'}://${loopback}:${(this.server.address() as AddressInfo).port}`
		return this.url === before ? undefined : this.url
	}

	/** Passes connections on to this port, or with `undefined` makes them wait. */
	leadTo(innerPort: number | undefined): void {
		this.innerPort = innerPort
		if (innerPort !== undefined) for (const socket of this.takeWaiting()) this.admit(socket)
	}

	/** Answers those who wait for an app that has ended. */
	turnAway(reason: string): void {
		this.innerPort = undefined
		const head = 'HTTP/1.1 502 Bad Gateway\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n'
		for (const socket of this.takeWaiting()) socket.resume().end(`${head}${reason}\n`)
	}

	private takeWaiting(): Socket[] {
		const sockets = [...this.waiting].filter(socket => !socket.destroyed)
		this.waiting.clear()
		return sockets
	}

	private admit(socket: Socket): void {
		const port = this.innerPort
		if (port === undefined) {
			this.waiting.add(socket)
			return this.onKnock()
		}
		const inner = connect({port, host: loopback, allowHalfOpen: true, noDelay: true})
		// Nothing has been read yet, so a connection that just missed the old process can still go to the next.
		const onRefusal = () => (this.innerPort === port ? socket.destroy() : this.admit(socket))
		inner.once('error', onRefusal).once('connect', () => {
			inner.off('error', onRefusal).on('error', () => socket.destroy())
			if (socket.destroyed) return inner.destroy()
			socket.on('close', () => inner.destroy())
			socket.pipe(inner).pipe(socket)
		})
	}
}
