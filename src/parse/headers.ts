import type {IncomingMessage, OutgoingHttpHeader, ServerResponse} from 'node:http'
import libraries from '../base/libraries.cjs'

export interface MediaType {
	/** Lower case, without parameters. Empty if the request names none. */
	readonly type: string
	readonly charset: string | undefined
}

const plainJson: MediaType = {type: 'application/json', charset: undefined}

export function mediaTypeOf(req: IncomingMessage): MediaType {
	const header = req.headers['content-type']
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

export function mergeVary(current: OutgoingHttpHeader | undefined, added: string): string {
	const names = listOf(current)
	for (const name of listOf(added)) {
		if (!names.some(known => known.toLowerCase() === name.toLowerCase())) names.push(name)
	}
	return names.includes('*') ? '*' : names.join(', ')
}

/** Sets headers from a flat list of names and values. */
export function setHeaders(res: ServerResponse, list: readonly string[]): void {
	for (let at = 0; at < list.length; at += 2) res.setHeader(list[at] as string, list[at + 1] as string)
}

/** Node keeps a list of values as it is given, and `appendHeader` adds to it. That list may be every request's. */
export function unshared<Value>(value: Value): Value {
	return Array.isArray(value) ? ([...value] as Value) : value
}

export function addVary(res: ServerResponse, name: string): void {
	if (!res.headersSent) res.setHeader('Vary', mergeVary(res.getHeader('vary'), name))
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

/** The methods that may name a metric or a span. Any other would let clients invent names. */
export const standardMethods: ReadonlySet<string> = new Set(
	'GET HEAD POST PUT PATCH DELETE OPTIONS CONNECT TRACE QUERY'.split(' '),
)

/** HTTP/2 forbids these, and Node would fail the reply for one. */
export function dropConnectionHeaders(res: ServerResponse): void {
	for (const name of ['keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']) res.removeHeader(name)
}

export function isRead(req: IncomingMessage): boolean {
	return req.method === 'GET' || req.method === 'HEAD'
}

export function statusHasBody(status: number): boolean {
	return status >= 200 && status !== 204 && status !== 205 && status !== 304
}

/** Whether the client's copy matches the validators on `res`. */
export function clientCopyIsCurrent(req: IncomingMessage, res: ServerResponse): boolean {
	if (!isConditional(req)) return false
	// The request's Cache-Control is left out: it speaks to caches, and fetch adds no-cache to every conditional request.
	return libraries.fresh()(
		{'if-none-match': req.headers['if-none-match'], 'if-modified-since': req.headers['if-modified-since']},
		{etag: res.getHeader('etag') as string, 'last-modified': res.getHeader('last-modified') as string},
	)
}

export function isConditional(req: IncomingMessage): boolean {
	return req.headers['if-none-match'] !== undefined || req.headers['if-modified-since'] !== undefined
}
