import {type ClientRequest, request as httpRequest, type IncomingMessage} from 'node:http'
import type {Socket} from 'node:net'
import {noop} from '../../base/promise.js'
import {toWebStream} from '../../base/web-stream.js'
import {hopByHopHeaders, statusHasBody} from '../../parse/headers.js'
import {defer, type MemorySocket} from './socket-pair.js'

/** Headers that were about another connection. A proxy's credentials are not, where the app is that proxy. */
function isAboutConnection(name: string): boolean {
	return name === 'expect' || (hopByHopHeaders.has(name) && !name.startsWith('proxy-auth'))
}

function headersOf(request: Request, {host}: URL): Record<string, string> {
	const headers = Object.fromEntries([...request.headers].filter(([name]) => !isAboutConnection(name)))
	if (request.body === null) delete headers['content-length']
	else if (headers['content-length'] === undefined) headers['transfer-encoding'] = 'chunked'
	return {...headers, host}
}

async function sendBody(reader: ReadableStreamDefaultReader<Uint8Array>, outgoing: ClientRequest): Promise<void> {
	// The app may answer before there is any body. `flushHeaders` would spoil headers that are not ASCII.
	outgoing.write('', 'latin1')
	for (let next = await reader.read(); !next.done; next = await reader.read()) {
		const {value} = next
		if (value.length > 0) await new Promise(resolve => outgoing.write(value, resolve))
	}
	if (!outgoing.destroyed) outgoing.end()
}

function responseOf(incoming: IncomingMessage, {method}: Request, leave: () => void): Response {
	const {statusCode: status = 500, statusMessage: statusText, rawHeaders} = incoming
	const headers = new Headers()
	for (let at = 0; at < rawHeaders.length; at += 2) {
		const name = (rawHeaders[at] as string).toLowerCase()
		if (!isAboutConnection(name)) headers.append(name, rawHeaders[at + 1] as string)
	}
	const hasBody = method !== 'HEAD' && statusHasBody(status)
	if (!hasBody) incoming.resume()
	return new Response(hasBody ? toWebStream(() => incoming, {onCancel: leave}) : null, {status, statusText, headers})
}

/** Sends `request` with Node's HTTP client to whatever serves the far socket. Both are closed in the end. */
export function send(request: Request, near: MemorySocket, far: MemorySocket): Promise<Response> {
	return new Promise((resolve, reject) => {
		const url = new URL(request.url)
		const reader = request.body?.getReader()
		const outgoing = httpRequest({
			createConnection: () => near as unknown as Socket,
			method: request.method,
			path: url.pathname + url.search,
			headers: headersOf(request, url),
			maxHeaderSize: 1024 * 1024,
		})
		// A body that belies its Content-Length would hang, or be taken for a second request.
		Object.assign(outgoing, {strictContentLength: true})
		let incoming: IncomingMessage | undefined

		function leave(reason?: unknown) {
			reject(reason)
			if (!incoming?.complete) far.destroy()
			incoming?.destroy(reason as Error | undefined)
			outgoing.destroy()
		}
		// This also keeps `request` alive. Once it is collected, its signal no longer follows the caller's.
		const onAbort = () => leave(request.signal.reason)
		request.signal.addEventListener('abort', onAbort)

		outgoing.on('error', cause => reject(new TypeError('fetch failed: the connection was cut', {cause})))
		outgoing.on('response', message => {
			incoming = message.on('error', noop)
			try {
				resolve(responseOf(message, request, leave))
			} catch (error) {
				leave(error)
			}
		})
		// Later, so that a reply which arrived whole is not taken for one whose client left.
		near.on('close', () => defer(() => far.destroy()))
		outgoing.on('close', () => request.signal.removeEventListener('abort', onAbort))
		far.on('close', () => reader?.cancel().catch(noop))
		if (reader) sendBody(reader, outgoing).catch(error => far.destroyed || leave(error))
		else outgoing.end()
	})
}
