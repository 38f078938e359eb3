/** The arguments of a socket's listeners, by event. */
export interface ServerWebSocketEvents {
	/** A text message also arrives as a Buffer, with `isBinary` set to false. */
	message: [data: Buffer, isBinary: boolean]
	close: [code: number, reason: Buffer]
	/** The client violated the protocol or a limit, and the socket is closing. A listener is optional. */
	error: [error: Error]
	ping: [data: Buffer]
	pong: [data: Buffer]
}

/** An open WebSocket. On Node it is the object from the package ws. With this type you do not need `@types/ws`. */
export interface ServerWebSocket {
	/** The subprotocol that was agreed on, or the empty string. */
	readonly protocol: string
	/** Equal to `OPEN` until the socket begins to close. */
	readonly readyState: 0 | 1 | 2 | 3
	readonly OPEN: 1
	/** The number of bytes that `send` has queued and that have not yet left the process. */
	readonly bufferedAmount: number
	/** Sends a string as text and bytes as binary. `onSent` is called once they have left the process. */
	send(data: string | ArrayBufferView | ArrayBuffer, onSent?: (error?: Error) => void): void
	/** Sends a message with the options of the package ws. */
	send(
		data: string | ArrayBufferView | ArrayBuffer,
		options: {binary?: boolean; compress?: boolean},
		onSent?: (error?: Error) => void,
	): void
	/** Starts the closing handshake. `reason` may have at most 123 bytes. */
	close(code?: number, reason?: string): void
	/** Closes the connection immediately, without a closing handshake. */
	terminate(): void
	/** Sends a ping, which the client answers with `pong`. */
	ping(data?: string | ArrayBufferView): void
	/** Stops reading from the client until `resume`. */
	pause(): void
	/** Reads from the client again. */
	resume(): void
	/** Adds a listener, which may be async. */
	on<Event extends keyof ServerWebSocketEvents>(
		event: Event,
		listener: (...args: ServerWebSocketEvents[Event]) => unknown,
	): this
	/** Adds a listener that is called only once. */
	once<Event extends keyof ServerWebSocketEvents>(
		event: Event,
		listener: (...args: ServerWebSocketEvents[Event]) => unknown,
	): this
	/** Removes a listener. */
	off<Event extends keyof ServerWebSocketEvents>(
		event: Event,
		listener: (...args: ServerWebSocketEvents[Event]) => unknown,
	): this
}
