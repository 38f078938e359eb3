import type {IncomingHttpHeaders} from 'node:http'
import {reasonOf} from '../../base/errors.js'
import {warnOnce} from '../../base/warn.js'
import type {HeaderList} from '../../core/head.js'
import type {Chunk, FetchCall} from '../../core/transport.js'
import {isWorker, type Platform} from './platforms.js'

/** Headers that are about a connection, which a `Request` or a `Response` does not have. */
export const aboutConnection =
	/^(?:connection|expect|keep-alive|proxy-connection|te|trailer|transfer-encoding|upgrade)$/i

/** The path and query of a request. */
export function targetOf(request: Request, server: FetchCall['server']): string {
	const {url} = request
	const hostStart = url.indexOf('//') + 2
	// Bun gives only the path if the Host header is no host. Deno puts any text there, which must not pass for a path.
	let start = url[0] === '/' ? 0 : url.indexOf('/', hostStart)
	const host = server === 'deno' && start < url.length - 1 ? request.headers.get('host') : null
	if (host?.includes('/') && url.startsWith(host, hostStart)) start = hostStart + host.length
	const hash = url.indexOf('#', start)
	return start === -1 ? '/' : url.slice(start, hash === -1 ? undefined : hash)
}

/** The headers as Node gives them. Without a server, they are those that would reach one. */
export function headersOf(request: Request, isFromClient: boolean): IncomingHttpHeaders {
	const headers: IncomingHttpHeaders = {}
	try {
		request.headers.forEach((value, name) => {
			if (isFromClient || !aboutConnection.test(name)) headers[name] = value
		})
	} catch {
		warnOnce('DX_LATE_READ', "The request's headers were gone after its reply. Give such work to waitUntil().")
	}
	if (!isFromClient && request.body === null) delete headers['content-length']
	if (!isFromClient || (headers.host === undefined && request.url[0] !== '/')) headers.host = new URL(request.url).host
	return headers
}

/** An object is the quickest form for every runtime, but it holds only one line for a name. */
function linesOf({list}: HeaderList, isPlain: boolean): Record<string, string> | [string, string][] {
	const headers: Record<string, string> = {}
	let repeated: [string, string][] | undefined
	for (let at = 0; at < list.length; at += 2) {
		const name = list[at] as string
		const value = list[at + 1]
		const isUsual = name === 'Content-Type' || name === 'Content-Length' || (name === 'Connection' && !isPlain)
		if (!isUsual && aboutConnection.test(name)) continue
		if (!Array.isArray(value) && headers[name] === undefined) headers[name] = String(value)
		else repeated = [...(repeated ?? []), ...[value].flat().map((line): [string, string] => [name, String(line)])]
	}
	return repeated ? [...Object.entries(headers), ...repeated] : headers
}

export function responseOf(
	head: HeaderList,
	body: Chunk | ReadableStream | null,
	{isPlain}: Platform,
	reason: string | undefined,
): Response {
	const status = head.statusCode
	const headers = linesOf(head, isPlain)
	const init: Record<string, unknown> = isPlain
		? {status, statusText: reason ?? (status === 200 ? 'OK' : reasonOf(status))}
		: {status, headers}
	// A Worker would compress the body again.
	if (isWorker) init.encodeBody = 'manual'
	// A `Response` would give text a type.
	const isUntyped = typeof body === 'string' && head.getHeader('Content-Type') === undefined
	const response = new Response(isUntyped ? Buffer.from(body) : body, init)
	// Node takes headers sooner this way.
	if (isPlain) {
		for (const [name, value] of Array.isArray(headers) ? headers : Object.entries(headers)) {
			response.headers[name.length === 12 && /^content-type$/i.test(name) ? 'set' : 'append'](name, value)
		}
	}
	return response
}
