import type {IncomingHttpHeaders} from 'node:http'
import {warnOnce} from '../../base/warn.js'
import type {HeaderList} from '../../core/head.js'
import type {FetchCall} from '../../core/transport.js'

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

/** The headers of a head, for a `Response`. A server states the length of a body that it has whole. */
export function linesOf({list}: HeaderList, omitsLength: boolean): [string, string][] {
	const lines: [string, string][] = []
	for (let at = 0; at < list.length; at += 2) {
		const name = list[at] as string
		const value = list[at + 1]
		if (name === 'Content-Length' ? omitsLength : name !== 'Content-Type' && aboutConnection.test(name)) continue
		if (Array.isArray(value)) for (const line of value) lines.push([name, line])
		else lines.push([name, String(value)])
	}
	return lines
}
