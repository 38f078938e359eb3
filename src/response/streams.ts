import {AsyncResource} from 'node:async_hooks'
import {Readable} from 'node:stream'
import type {ReadableStream as NodeWebStream} from 'node:stream/web'
import {DxError} from '../base/errors.js'
import {rules} from '../base/options.js'
import {shortLived} from '../base/promise.js'
import {disposeBeforeStream} from '../core/dispose.js'
import {watch} from '../core/done.js'
import {attachStream} from '../core/pump.js'
import {Reply} from '../core/reply.js'
import {requestScope} from '../core/scope.js'
import {hopByHopHeaders, listOf} from '../parse/headers.js'
import {type ReplyOptions, record, replyRules} from './record.js'
import {badBody} from './setters.js'

/** What the setters of streams take. */
export interface StreamOptions extends ReplyOptions {
	/**
	 * For a stream that stays open, such as events. The headers and each chunk go out at once, and a shutdown ends
	 * it. The contexts that are loaded are disposed before it begins, and those that it loads itself at its end.
	 */
	live?: boolean
}

const streamRules = {...replyRules, live: rules.lenient(rules.boolean)}

function recordStream(setter: string, stream: Readable, options: StreamOptions | undefined, type?: string): void {
	const reply = new Reply('stream', undefined, type)
	attachStream(reply, stream)
	reply.live = options?.live === true
	// Until the writer listens, an error would end the process, and an old kind of stream would not remember it.
	stream.on('error', error => {
		reply.load = shortLived(() => Promise.reject(error))
	})
	const scope = requestScope(setter)
	if (reply.live) reply.load = shortLived(() => disposeBeforeStream(scope.exchange))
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

/** Answers with a stream or an async iterable, and destroys it if it is not read to its end. */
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

/** Answers with a web stream, and cancels it if it is not read to its end. */
export function setWebStream(stream: WebStream, options?: StreamOptions): void {
	recordStream('setWebStream()', fromWeb('setWebStream()', stream), options, 'application/octet-stream')
}

/** The encodings that `fetch` undoes while it leaves their headers in place. */
function wasInflated(response: Response): boolean {
	const known = ['gzip', 'x-gzip', 'deflate', 'br', ...(process.versions.zstd ? ['zstd'] : [])]
	const encodings = listOf(response.headers.get('content-encoding')?.toLowerCase())
	// Only on Node does the type tell a response that was fetched from one that was made.
	const wasFetched = response.type !== 'default' || response.url !== ''
	return wasFetched && encodings.length > 0 && encodings.every(encoding => known.includes(encoding))
}

function forwardableHeaders(response: Response): Headers {
	const headers = new Headers(response.headers)
	const named = listOf(headers.get('connection')?.toLowerCase())
	for (const name of [...headers.keys()]) if (hopByHopHeaders.has(name) || named.includes(name)) headers.delete(name)
	if (wasInflated(response)) {
		for (const name of ['content-encoding', 'content-length', 'content-digest', 'accept-ranges']) headers.delete(name)
		const etag = headers.get('etag')
		if (etag?.startsWith('"')) headers.set('etag', `W/${etag}`)
	}
	return headers
}

/** Answers with a fetch `Response`: its status, its body, and those of its headers that still hold. */
export function setResponse(response: Response): void {
	if (typeof response?.headers?.get !== 'function') throw badBody('setResponse()', 'a Response', response)
	if (response.bodyUsed) throw new DxError('DX_BAD_BODY', 'setResponse() needs a Response whose body is unread')
	const headers = forwardableHeaders(response)
	const options = {status: response.status, headers, live: headers.get('content-type')?.startsWith('text/event-stream')}
	if (response.body) recordStream('setResponse()', fromWeb('setResponse()', response.body), options)
	else record(requestScope('setResponse()'), 'setResponse()', new Reply('empty'), options, streamRules)
}
