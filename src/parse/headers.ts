import type {IncomingHttpHeaders, OutgoingHttpHeader} from 'node:http'
import libraries from '../base/libraries.cjs'
import {validateHeaderName, validateHeaderValue} from '../base/node-http.js'

export interface MediaType {
	/** Lower case, without parameters. Empty if the request names none. */
	readonly type: string
	readonly charset: string | undefined
}

const plainJson: MediaType = {type: 'application/json', charset: undefined}

export function mediaTypeOf(header: string | undefined): MediaType {
	if (header === plainJson.type) return plainJson
	const {type, parameters} = libraries.contentType().parse(header ?? '')
	return {type, charset: parameters.charset}
}

/** Gives the media type for an extension such as `csv`, and leaves a media type as it is. */
export function expandType(typeOrExtension: string): string | undefined {
	return typeOrExtension.includes('/') ? typeOrExtension : libraries.mimeTypes().lookup(typeOrExtension) || undefined
}

/** The members of a comma-separated header. */
export function listOf(header: OutgoingHttpHeader | readonly string[] | undefined): string[] {
	return String(header ?? '')
		.split(',')
		.map(member => member.trim())
		.filter(Boolean)
}

export function mergeVary(current: OutgoingHttpHeader | readonly string[] | undefined, added: string): string {
	const names = listOf(current)
	for (const name of listOf(added)) {
		if (!names.some(known => known.toLowerCase() === name.toLowerCase())) names.push(name)
	}
	return names.includes('*') ? '*' : names.join(', ')
}

/** Node keeps a list of values as it is given, and `appendHeader` adds to it. That list may be every request's. */
export function unshared<Value>(value: Value): Value {
	return Array.isArray(value) ? ([...value] as Value) : value
}

/** Programs use few names, so those that have passed are kept. */
const validNames = new Set<string>()
const mostValidNames = 200

/** Throws for a header that cannot be sent, and gives the value to keep. */
export function checkedHeader<Value extends string | number | readonly string[]>(name: string, value: Value): Value {
	if (!validNames.has(name)) {
		validateHeaderName(name)
		if (validNames.size < mostValidNames) validNames.add(name)
	}
	if (Array.isArray(value)) for (const line of value) validateHeaderValue(name, line)
	else validateHeaderValue(name, value as string)
	return unshared(value)
}

/** Headers that describe one connection, so they must not be passed on to another. */
export const hopByHopHeaders: ReadonlySet<string> = new Set([
	'connection',
	'keep-alive',
	'proxy-authenticate',
	'proxy-authorization',
	'proxy-connection',
	'te',
	'trailer',
	'transfer-encoding',
	'upgrade',
])

export function isRead(method: string): boolean {
	return method === 'GET' || method === 'HEAD'
}

export function statusHasBody(status: number): boolean {
	return status >= 200 && status !== 204 && status !== 205 && status !== 304
}

/** Whether the copy that a request's headers describe matches the reply's validators. */
export function clientCopyIsCurrent(request: IncomingHttpHeaders, reply: {getHeader(name: string): unknown}): boolean {
	if (!isConditional(request)) return false
	// The request's Cache-Control is left out: it speaks to caches, and fetch adds no-cache to every conditional request.
	return libraries.fresh()(
		{'if-none-match': request['if-none-match'], 'if-modified-since': request['if-modified-since']},
		{etag: reply.getHeader('etag') as string, 'last-modified': reply.getHeader('last-modified') as string},
	)
}

export function isConditional(request: IncomingHttpHeaders): boolean {
	return request['if-none-match'] !== undefined || request['if-modified-since'] !== undefined
}
