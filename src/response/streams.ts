import {AsyncResource} from 'node:async_hooks'
import {Readable} from 'node:stream'
import type {ReadableStream as NodeWebStream} from 'node:stream/web'
import {DxError} from '../base/errors.js'
import {rules} from '../base/options.js'
import {shortLived} from '../base/promise.js'
import {disposeBeforeStream} from '../core/dispose.js'
import {watch} from '../core/done.js'
import type {Exchange} from '../core/exchange.js'
import {attachStream} from '../core/pump.js'
import {Reply} from '../core/reply.js'
import {requestScope} from '../core/scope.js'
import {hopByHopHeaders, isRead, listOf} from '../parse/headers.js'
import {mendBeforeSending, mendFetched} from './encoding.js'
import {type ReplyOptions, record, replyRules} from './record.js'
import {badBody} from './setters.js'

/** Options of `setNodeStream` and `setWebStream`. */
export interface StreamOptions extends ReplyOptions {
	/**
	 * Marks a stream that stays open, such as an event stream. The headers and each chunk are sent immediately, and a
	 * shutdown ends it. Loaded contexts are disposed before it begins. Contexts that it loads are disposed when it ends.
	 */
	live?: boolean
}

const streamRules = {...replyRules, live: rules.lenient(rules.boolean)}

/**
 * The events that answer a POST are the work that it began, as a chat's answer or a tool's result is, and that work may
 * have hold of its contexts. Endless streams are asked for with GET, which is all that an `EventSource` can send.
 */
function disposeUnlessAtWork(exchange: Exchange): Promise<void> | undefined {
	return exchange.cells.isInUse && !isRead(exchange.transport.method) ? undefined : disposeBeforeStream(exchange)
}

function recordStream(
	setter: string,
	stream: Readable,
	options: StreamOptions | undefined,
	type?: string,
	beforeLive = disposeBeforeStream,
): void {
	const reply = new Reply('stream', undefined, type)
	attachStream(reply, stream)
	reply.live = options?.live === true
	// Until the writer listens, an error would end the process, and an old kind of stream would not remember it.
	stream.on('error', error => {
		reply.load = shortLived(() => Promise.reject(error))
	})
	const scope = requestScope(setter)
	if (reply.live) reply.load = shortLived(() => beforeLive(scope.exchange))
	reply.caller = new AsyncResource('dx-server')
	if (record(scope, setter, reply, options, streamRules)) watch(scope.exchange)
}

function toReadable(source: NodeJS.ReadableStream | AsyncIterable<unknown>): Readable {
	const {pipe, resume} = (source ?? {}) as Partial<Readable>
	if (typeof pipe === 'function' && typeof resume === 'function') return source as Readable
	// With no room to read ahead, a generator runs only as fast as the client reads.
	if (Symbol.asyncIterator in Object(source)) return Readable.from(source, {highWaterMark: 1})
	throw badBody('setNodeStream()', 'a readable stream or an async iterable', source)
}

/** Responds with a stream or an async iterable, and destroys it if it is not read to its end. */
export function setNodeStream(
	stream: NodeJS.ReadableStream | AsyncIterable<string | Uint8Array>,
	options?: StreamOptions,
): void {
	recordStream('setNodeStream()', toReadable(stream), options, 'application/octet-stream')
}

type WebStream = ReadableStream<Uint8Array | string> | NodeWebStream<Uint8Array | string>

function fromWeb(setter: string, stream: WebStream): Readable {
	if (typeof stream?.getReader !== 'function') throw badBody(setter, 'a ReadableStream', stream)
	return Readable.fromWeb(stream as NodeWebStream)
}

/** Responds with a web stream, and cancels it if it is not read to its end. */
export function setWebStream(stream: WebStream, options?: StreamOptions): void {
	recordStream('setWebStream()', fromWeb('setWebStream()', stream), options, 'application/octet-stream')
}

function forwardableHeaders(response: Response): Headers {
	const headers = new Headers(response.headers)
	const named = listOf(headers.get('connection')?.toLowerCase())
	for (const name of [...headers.keys()]) if (hopByHopHeaders.has(name) || named.includes(name)) headers.delete(name)
	mendFetched(response, headers)
	return headers
}

/** Responds with the status and body of a fetch `Response`, and those of its headers that still apply. */
export function setResponse(response: Response): void {
	if (typeof response?.headers?.get !== 'function') throw badBody('setResponse()', 'a Response', response)
	if (response.bodyUsed) throw new DxError('DX_BAD_BODY', 'setResponse() needs a Response whose body is unread')
	const headers = forwardableHeaders(response)
	const options = {status: response.status, headers, live: headers.get('content-type')?.startsWith('text/event-stream')}
	const scope = requestScope('setResponse()')
	if (!response.body) return void record(scope, 'setResponse()', new Reply('empty'), options, streamRules)
	const body = fromWeb('setResponse()', response.body)
	recordStream('setResponse()', body, options, undefined, disposeUnlessAtWork)
	mendBeforeSending(scope.exchange, body, headers)
}
