import type {Stats} from 'node:fs'
import type {IncomingMessage, OutgoingHttpHeader} from 'node:http'
import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {shortLived} from '../base/promise.js'
import type {Exchange} from '../core/exchange.js'
import type {Head} from '../parse/head.js'
import {isRead, wantsOtherVersion} from '../parse/headers.js'
import {useAllMediaTypes} from '../parse/media-types.js'
import type {SendOptions} from './options.js'

useAllMediaTypes(libraries.mimeTypes)

/** The part of send that works from a file's stats. Its own streaming leaks descriptors and wipes headers. */
interface Sender {
	res: Plan
	send(path: string, stats: Stats): void
	error(status: number): void
	notModified(): void
	isPreconditionFailure(): boolean
	isRangeFresh(): boolean
	stream(path: string, range: {start: number}): void
}

/** What to answer for a file. It stands in for `res` while send decides, so that nothing changes before it is sure. */
export class Plan {
	statusCode: number
	/** By lower-case name. */
	readonly headers = new Map<string, [name: string, value: OutgoingHttpHeader]>()
	/** Where the body begins in the file, or `undefined` if none is sent. */
	start: number | undefined = undefined
	length = 0
	private readonly head: Head

	constructor(head: Head) {
		this.head = head
		this.statusCode = head.statusCode
	}

	getHeader(name: string): OutgoingHttpHeader | undefined {
		return this.headers.get(name.toLowerCase())?.[1] ?? this.head.getHeader(name)
	}

	setHeader(name: string, value: OutgoingHttpHeader): void {
		if (name === 'Content-Length') this.length = value as number
		else this.headers.set(name.toLowerCase(), [name, value])
	}

	end(): void {}
}

export interface Subject {
	/** Gives the type, so for a precompressed file it is the original's. */
	readonly name: string
	readonly encoding: string | undefined
	readonly options: SendOptions
}

export function needsTag(head: Head, {options: {etag = true}}: Subject): boolean {
	return etag && !head.getHeader('etag')
}

/** Nix, npm, ZIP files and Bazel give every file one time, from 1970 to this one, which says nothing of a change. */
const latestFixedTime = Date.UTC(2000, 0, 2)

/** Spells a `Range` so that send reads it as RFC 9110 does, in section 14. */
function rangeFor(header: string | undefined, size: number, {start = 0, end = size}: SendOptions): string | undefined {
	const length = Math.min(size, end + 1) - start
	if (length <= 0) return undefined
	return header?.toLowerCase().replace(/([=,]\s*-)(\d+)/g, (_all, lead, count) => lead + Math.min(count, length))
}

/** Parts fit together only if they are of the very same bytes (RFC 9110, section 13.1.5). */
function isSameVersion(ifRange: string, plan: Plan): boolean {
	if (ifRange.includes('"')) return ifRange[0] === '"' && ifRange === plan.getHeader('etag')
	return ifRange === plan.getHeader('last-modified')
}

/** Has send work out the status, headers and range. Throws the 412 or 416 of a request that cannot be met. */
export function planFile({transport, head}: Exchange, subject: Subject, stats: Stats, tag: string | undefined): Plan {
	const plan = new Plan(head)
	if (tag) plan.setHeader('ETag', tag)
	// A file sent with another status, or in answer to a POST, is no resource that has versions or parts.
	const isResource = head.statusCode === 200 && isRead(transport.method)
	const range =
		transport.method === 'GET' ? rangeFor(transport.header('range'), stats.size, subject.options) : undefined
	// Cache-Control speaks to caches, and fetch adds no-cache to every conditional request.
	const headers = isResource ? {...transport.headers, range, 'cache-control': undefined} : {}
	const {maxAge, immutable, cacheControl, start, end} = subject.options
	const acceptRanges = isResource && subject.options.acceptRanges
	const lastModified = stats.mtimeMs >= latestFixedTime && subject.options.lastModified
	const options = {maxAge, immutable, cacheControl, etag: false, lastModified, start, end, acceptRanges}

	const sender = libraries.send()(
		{method: transport.method, headers} as IncomingMessage,
		'',
		options,
	) as unknown as Sender
	sender.res = plan
	sender.error = shortLived(status => {
		throw new HttpError(status, undefined, {headers: {'Content-Range': plan.headers.get('content-range')?.[1]}})
	})
	sender.isPreconditionFailure = shortLived(() => wantsOtherVersion(transport, plan))
	sender.isRangeFresh = shortLived(() => {
		const ifRange = transport.header('if-range')
		return !ifRange || isSameVersion(ifRange, plan)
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
