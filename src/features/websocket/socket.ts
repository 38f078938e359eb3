/** The arguments of a socket's listeners, by event. */
export interface ServerWebSocketEvents {
	/** Text comes as a Buffer too, with `isBinary` false. */
	message: [data: Buffer, isBinary: boolean]
	close: [code: number, reason: Buffer]
	/** The client broke the protocol or a limit, and the socket is closing. It needs no listener. */
	error: [error: Error]
	ping: [data: Buffer]
	pong: [data: Buffer]
}

/** An open WebSocket. It is the package ws's own object; this type spares you the package's types. */
export interface ServerWebSocket {
	/** The subprotocol that was agreed on, or the empty string. */
	readonly protocol: string
	/** Equal to `OPEN` until the socket begins to close. */
	readonly readyState: 0 | 1 | 2 | 3
	readonly OPEN: 1
	/** The bytes that were sent and have not left the process. */
	readonly bufferedAmount: number
	/** Sends a string as text and bytes as binary. `onSent` is called once they have left the process. */
	send(data: string | ArrayBufferView | ArrayBuffer, onSent?: (error?: Error) => void): void
	/** The same, with the options of the package ws. */
	send(
		data: string | ArrayBufferView | ArrayBuffer,
		options: {binary?: boolean; compress?: boolean},
		onSent?: (error?: Error) => void,
	): void
	/** Closes politely. `reason` may have 123 bytes. */
	close(code?: number, reason?: string): void
	/** Cuts the connection. */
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
	/** Adds a listener for one event only. */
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
