import type {Stats} from 'node:fs'
import type {IncomingMessage, OutgoingHttpHeader} from 'node:http'
import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {shortLived} from '../base/promise.js'
import type {Exchange} from '../core/exchange.js'
import type {Head} from '../core/head.js'
import {isRead} from '../parse/headers.js'
import {useAllMediaTypes} from '../parse/media-types.js'
import type {SendOptions} from './options.js'

useAllMediaTypes(libraries.mimeTypes)

/** The part of send that works from a file's stats. Its own streaming leaks descriptors and wipes headers. */
interface Sender {
	res: Plan
	send(path: string, stats: Stats): void
	error(status: number): void
	notModified(): void
	stream(path: string, range: {start: number}): void
}

/** What to answer for a file. It stands in for `res` while send decides, so that nothing changes before it is sure. */
export class Plan {
	statusCode: number
	readonly headers = new Map<string, OutgoingHttpHeader>()
	/** Where the body begins in the file, or `undefined` if none is sent. */
	start: number | undefined = undefined
	length = 0
	private readonly head: Head
	private readonly encoding: string | undefined

	constructor(head: Head, encoding: string | undefined) {
		this.head = head
		this.statusCode = head.statusCode
		this.encoding = encoding
	}

	getHeader(name: string): OutgoingHttpHeader | undefined {
		return this.headers.get(name) ?? this.head.getHeader(name)
	}

	setHeader(name: string, value: OutgoingHttpHeader): void {
		if (name === 'Content-Length') this.length = value as number
		// Two encodings of a file can agree in size and time, which is all that send's tag holds.
		else if (name === 'ETag' && this.encoding) this.headers.set(name, `${String(value).slice(0, -1)}-${this.encoding}"`)
		else this.headers.set(name, value)
	}

	end(): void {}
}

export interface Subject {
	/** Gives the type, so for a precompressed file it is the original's. */
	readonly name: string
	readonly encoding: string | undefined
	readonly options: SendOptions
}

/** Has send work out the status, headers and range. Throws the 412 or 416 of a request that cannot be met. */
export function planFile({transport, head}: Exchange, subject: Subject, stats: Stats): Plan {
	const plan = new Plan(head, subject.encoding)
	// A file sent with another status, or in answer to a POST, is no resource that has versions or parts.
	const isResource = head.statusCode === 200 && isRead(transport.method)
	// Cache-Control speaks to caches, and fetch adds no-cache to every conditional request.
	const headers = isResource ? {...transport.headers, 'cache-control': undefined} : {}
	const {maxAge, immutable, cacheControl, etag, lastModified, start, end} = subject.options
	const acceptRanges = isResource && subject.options.acceptRanges
	const options = {maxAge, immutable, cacheControl, etag, lastModified, start, end, acceptRanges}

	const sender = libraries.send()(
		{method: transport.method, headers} as IncomingMessage,
		'',
		options,
	) as unknown as Sender
	sender.res = plan
	sender.error = shortLived(status => {
		throw new HttpError(status, undefined, {headers: {'Content-Range': plan.headers.get('Content-Range')}})
	})
	sender.notModified = shortLived(() => {
		plan.statusCode = 304
	})
	sender.stream = shortLived((_path, range) => {
		plan.start = range.start
	})
	sender.send(subject.name, stats)
	return plan
}
