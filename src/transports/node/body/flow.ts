import type {IncomingMessage} from 'node:http'
import type {Http2ServerRequest} from 'node:http2'
import type {HttpError} from '../../../base/errors.js'
import {cutShort, tooLarge} from '../../../parse/body.js'
import {inflate, inflatersFor} from '../../../parse/inflaters.js'

/** How much of an unwanted body is read and dropped, so that its sender gets to read the reply. */
const discardLimit = 4 * 1024 * 1024

export function hasBody(req: IncomingMessage): boolean {
	const length = req.headers['content-length']
	if (length !== undefined) return Number(length) > 0
	if (req.httpVersionMajor === 2) return !(req as unknown as Http2ServerRequest).stream.endAfterHeaders
	return req.headers['transfer-encoding'] !== undefined
}

const readerKey = Symbol('dx-server.reader')
type ReadSocket = IncomingMessage['socket'] & {[readerKey]?: (() => void) | null}

/**
 * Once the reply has ended, Node no longer tells `req` that its socket closed. Only a connection's latest request
 * can be incomplete, so one listener serves them all.
 */
function setSocketReader(socket: ReadSocket, onClose: () => void): void {
	if (socket[readerKey] === undefined) socket.once?.('close', tellReader)
	socket[readerKey] = onClose
}

function tellReader(this: ReadSocket): void {
	this[readerKey]?.()
}

/** Receives a body. After `end` or `fail`, nothing more is called. */
export interface BodySink {
	/** Whether the body is of use only once all of it is there. */
	readonly isWhole: boolean
	/** Returns false to pause the body until `resume` is called. */
	data(chunk: Buffer): boolean
	end(): void
	fail(error: HttpError): void
}

export interface BodyFlow {
	resume(): void
	/** Gives up on the rest of the body. */
	stop(): void
}

/** Feeds the inflated body of `req` to `sink`. Throws if the headers alone rule the body out. */
export function flowBody(req: IncomingMessage, limit: number, sink: BodySink): BodyFlow {
	if (Number(req.headers['content-length']) > limit) throw tooLarge(limit)
	if (req.destroyed || req.aborted || (!req.complete && req.socket?.destroyed)) throw cutShort()

	const inflaters = inflatersFor(req.headers['content-encoding'], limit, sink.isWhole)
	const output = inflaters.at(-1) ?? req
	const socket: ReadSocket | undefined = req.httpVersionMajor === 1 && !req.complete ? req.socket : undefined
	let open = true
	let size = 0

	function stop() {
		if (!open) return
		open = false
		req.unpipe()
		output.off('data', onData)
		for (const inflater of inflaters) inflater.destroy()
		discardBody(req)
	}
	function fail(error: HttpError) {
		if (!open) return
		stop()
		sink.fail(error)
	}
	function onSocketClose() {
		if (!req.complete) fail(cutShort())
	}
	function onData(data: Buffer | string) {
		// Other code may have called setEncoding on the request.
		const chunk = typeof data === 'string' ? Buffer.from(data, req.readableEncoding ?? 'utf8') : data
		size += chunk.length
		if (size > limit) fail(tooLarge(limit))
		else if (!sink.data(chunk)) output.pause()
	}

	if (inflaters.length > 0) inflate(req, inflaters, req.headers['content-encoding'], limit, fail)
	output.on('data', onData)
	output.on('end', () => {
		// HTTP/2 ends the request's stream even when the client resets it.
		if (req.aborted && req.httpVersionMajor === 2) return fail(cutShort())
		if (!open) return
		open = false
		output.off('data', onData)
		if (socket?.[readerKey] === onSocketClose) socket[readerKey] = null
		sink.end()
	})
	if (socket) setSocketReader(socket, onSocketClose)
	req.on('close', () => {
		if (open && (!req.readableEnded || req.aborted)) fail(cutShort())
	})
	output.resume()
	return {resume: () => void (open && output.resume()), stop}
}

const discarded = new WeakSet<IncomingMessage>()

/** Drops the rest of a body, and stops reading if there is too much of it. */
export function discardBody(req: IncomingMessage): void {
	if (discarded.has(req)) return
	discarded.add(req)
	let size = 0
	req.on('data', (chunk: Buffer) => {
		size += chunk.length
		if (size > discardLimit) req.pause()
	})
	req.resume()
	// Unless reading has begun by the end of the reply, Node drains the body itself, without a bound.
	req.read(0)
}

export function isDiscarded(req: IncomingMessage): boolean {
	return discarded.has(req)
}
