// To end a request's stream takes Node five ticks or so. Where nobody would notice them, these functions leave them out.
import type {IncomingMessage} from 'node:http'

type Internals = {_readableState: Record<string, boolean>; socket?: {parser?: {incoming?: unknown} | null} | null}

/** Whether no code has begun to read the request, or listens for its end. */
export function isUntouched(req: IncomingMessage): boolean {
	if (req.readableFlowing !== null || req.destroyed) return false
	return req.listenerCount('end') + req.listenerCount('close') + req.listenerCount('resume') === 0
}

function stateOf(req: IncomingMessage): Record<string, boolean> {
	return (req as unknown as Internals)._readableState
}

/** `req.push(null)`, for a request that nobody reads yet. */
export function endQuietly(req: IncomingMessage): void {
	const state = stateOf(req)
	state.reading = false
	state.ended = true
}

/** Empties a complete request, and leaves it as if it had flowed to its end. Node's `optimizeEmptyRequests` does so too. */
function closeQuietly(req: IncomingMessage): Buffer | undefined {
	const state = stateOf(req)
	state.ended = state.endEmitted = true
	// From Node 26 on, a `read()` without a size gives only the first chunk.
	const bytes = req.readableLength > 0 ? req.read(req.readableLength) : undefined
	state.flowing = state.destroyed = state.closed = state.closeEmitted = true
	return bytes
}

/** Closes a request that has nothing to read and nobody to tell. Gives whether it did. */
export function closeIfEmpty(req: IncomingMessage): boolean {
	const isEmpty = req.complete && req.readableLength === 0 && isParsedByNode(req) && isUntouched(req)
	if (isEmpty) closeQuietly(req)
	return isEmpty
}

/** Whether Node's own HTTP/1 parser feeds the request, which ends a body right after its last byte. */
export function isParsedByNode(req: IncomingMessage): boolean {
	return (req as unknown as Internals).socket?.parser?.incoming === req
}

const awaitedKey = Symbol.for('dx-server.awaited')
type Awaitable = IncomingMessage & {[awaitedKey]?: boolean}

/** Whether `takeIfAtHand` is waiting for the body, which then has a reader although it does not flow. */
export function isAwaited(req: Awaitable): boolean {
	return req[awaitedKey] === true
}

/**
 * Gives `take` a body of `length` bytes that arrives within this tick, as a small one does together with its headers.
 * If it comes later, or other code takes an interest, calls `flow` instead, before any byte has left the stream.
 */
export function takeIfAtHand(
	req: IncomingMessage,
	length: number,
	take: (bytes: Buffer | undefined) => void,
	flow: () => void,
): void {
	const {push, read} = req
	const waiter: Awaitable = req
	waiter[awaitedKey] = true
	function conclude(isWhole: boolean): boolean {
		waiter[awaitedKey] = false
		const mayTake = isWhole && req.readableEncoding === null && isUntouched(req)
		if (mayTake) take(closeQuietly(req))
		else flow()
		return mayTake
	}
	req.read = size => {
		if (isAwaited(req)) conclude(false)
		return read.call(req, size)
	}
	req.push = (chunk, encoding) =>
		chunk === null && isAwaited(req) && conclude(true) ? false : push.call(req, chunk, encoding)
	process.nextTick(() => {
		const isWhole = req.readableLength === length
		if (isAwaited(req) && (req.complete || !isWhole)) conclude(isWhole)
	})
}
