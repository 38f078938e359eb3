import type {WebSocket} from 'ws'
import {onAbort} from '../../helpers/index.js'

/** What a WebSocket runs over. */
export interface Connection {
	readonly bytesRead: number
	once(event: 'close', listener: () => void): unknown
}

const goingAway = 1001
/** How long a client has to answer the close frame of a shutdown. */
const farewell = 2000

/** Pings, and cuts off a client from which nothing at all has come since the last ping. */
export function cutWhenSilent(socket: WebSocket, connection: Connection, interval: number): void {
	let bytesAtPing = -1
	const timer = setInterval(() => {
		if (connection.bytesRead === bytesAtPing && !socket.isPaused) return socket.terminate()
		// Nothing is read from a paused socket, so its silence says nothing.
		bytesAtPing = socket.isPaused ? -1 : connection.bytesRead
		socket.ping()
	}, interval).unref()
	connection.once('close', () => clearInterval(timer))
}

/** ws would queue without bound for a client that does not read. */
export function cutWhenBehind(socket: WebSocket, maxBuffered: number): void {
	const {send} = socket
	socket.send = (...args: unknown[]) => {
		if (socket.readyState === socket.OPEN && socket.bufferedAmount > maxBuffered) socket.terminate()
		Reflect.apply(send, socket, args)
	}
}

export function closeOnShutdown(socket: WebSocket, connection: Connection, shutdown: AbortSignal): void {
	const stopListening = onAbort(shutdown, () => {
		socket.close(goingAway, 'the server is shutting down')
		socket.resume()
		const timer = setTimeout(() => socket.terminate(), farewell).unref()
		connection.once('close', () => clearTimeout(timer))
	})
	connection.once('close', stopListening)
}
