import type {IncomingMessage} from 'node:http'
import {Readable} from 'node:stream'
import {bodyGone, replay, shareRead, tooLarge} from '../../../parse/body.js'
import {takeIfAtHand} from '../internals.js'
import {type BodyFlow, flowBody, hasBody} from './flow.js'

const bytesKey = Symbol.for('dx-server.body')

/** A request, with what this module, a platform or a body parser may have left on it. */
export interface RequestWithBody extends IncomingMessage {
	[bytesKey]?: Promise<Buffer | undefined>
	body?: unknown
	rawBody?: unknown
}

const streamed = new WeakSet<IncomingMessage>()

/** The read that {@link readBytes} began, if it did. */
export function begunRead(req: RequestWithBody): Promise<Buffer | undefined> | undefined {
	return req[bytesKey]
}

/** Makes a read, such as one that began before there was a `req`, count as that request's. */
export function adoptRead(req: RequestWithBody, read: Promise<Buffer | undefined> | undefined): void {
	req[bytesKey] = read
}

/** Whether the body's stream was used up by anything but {@link readBytes}. */
export function wasReadElsewhere(req: RequestWithBody): boolean {
	return req[bytesKey] === undefined && (req.readableDidRead || req.readableEnded || streamed.has(req))
}

/** The bytes that the code which read the body left behind. */
export function leftoverBytes({rawBody, body}: RequestWithBody): Buffer | undefined {
	if (Buffer.isBuffer(rawBody)) return rawBody
	if (typeof rawBody === 'string') return Buffer.from(rawBody)
	return Buffer.isBuffer(body) ? body : undefined
}

function takeLeftover(req: RequestWithBody, limit: number): Buffer | undefined {
	const bytes = leftoverBytes(req)
	if (bytes && bytes.length > limit) throw tooLarge(limit)
	if (bytes || !(req.readableDidRead || streamed.has(req))) return bytes
	throw bodyGone()
}

/** Reads the whole body, once. Later calls share the result, and so the first call's limit. */
export function readBytes(req: RequestWithBody, limit: number): Promise<Buffer | undefined> {
	if (req[bytesKey]) return shareRead(req[bytesKey], limit)
	if (!hasBody(req)) return Promise.resolve(undefined)
	if (wasReadElsewhere(req)) return new Promise(resolve => resolve(takeLeftover(req, limit)))

	// Listeners stay on `req`, and must not lead to the bytes once those are to be freed.
	let settlers: [(bytes?: Buffer) => void, (error: unknown) => void] | undefined
	req[bytesKey] = new Promise((...given) => {
		settlers = given
	})
	function take(bytes?: Buffer) {
		settlers?.[0](bytes)
		settlers = undefined
	}
	const length = Number(req.headers['content-length'])
	const flow = () => collect(req, limit, take, error => settlers?.[1](error))
	if (length <= limit && req.headers['content-encoding'] === undefined) takeIfAtHand(req, length, take, flow)
	else flow()
	return req[bytesKey]
}

function collect(req: IncomingMessage, limit: number, take: (bytes?: Buffer) => void, fail: (error: unknown) => void) {
	const chunks: Buffer[] = []
	try {
		flowBody(req, limit, {
			isWhole: true,
			data: chunk => chunks.push(chunk) > 0,
			end: () => take(chunks.length > 1 ? Buffer.concat(chunks.splice(0)) : chunks.pop()),
			fail(error) {
				chunks.length = 0
				fail(error)
			},
		})
	} catch (error) {
		fail(error)
	}
}

/** The body as a stream. Nothing is kept, so it can be had only once, unless the body is in memory already. */
export function streamBytes(req: RequestWithBody, limit: number): Readable {
	if (!hasBody(req) || req[bytesKey] || wasReadElsewhere(req)) return replay(() => readBytes(req, limit))
	// The flow begins with the first read, so that a failure finds a listener.
	let flow: BodyFlow | undefined
	const stream = new Readable({
		read() {
			if (flow) return flow.resume()
			flow = flowBody(req, limit, {
				isWhole: false,
				data: chunk => stream.push(chunk),
				end: () => stream.push(null),
				fail: error => stream.destroy(error),
			})
		},
		destroy(error, callback) {
			flow?.stop()
			callback(error)
		},
	})
	streamed.add(req)
	return stream
}
