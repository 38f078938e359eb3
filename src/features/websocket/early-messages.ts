import type {WebSocket} from 'ws'

/** How long a message waits for a listener. A handler that only sends never adds one. */
const patience = 5000

/**
 * Keeps the messages that arrive while an async handler has yet to add its listener, as clients send at once.
 * The socket is paused meanwhile, but what has been read already may still inflate to any size.
 */
export function holdEarlyMessages(socket: WebSocket, handling: PromiseLike<unknown>, maxBuffered: number): void {
	if (socket.listenerCount('message') > 0) return
	const held: unknown[][] = []
	let size = 0
	let timer: NodeJS.Timeout | undefined
	let isReleasing = false

	function hold(...message: unknown[]) {
		if (size > maxBuffered) return socket.terminate()
		size += (message[0] as Buffer).byteLength
		held.push(message)
		socket.pause()
		timer ??= setTimeout(release, patience).unref()
	}
	function onNewListener(event: string) {
		if (event !== 'message' || isReleasing) return
		isReleasing = true
		// The listener is added only after this event.
		queueMicrotask(release)
	}
	function release() {
		socket.off('message', hold).off('newListener', onNewListener)
		clearTimeout(timer)
		if (held.length > 0) socket.resume()
		for (const message of held.splice(0)) socket.emit('message', ...message)
	}
	socket.on('message', hold).on('newListener', onNewListener)
	handling.then(release)
}
