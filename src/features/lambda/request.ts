// Makes a Request of what came in. What a Request cannot carry unchanged is refused with an HttpError.
import {listOf} from '../../helpers/index.js'
import {HttpError} from '../../index.js'
import type {Incoming} from './event.js'

const token = /^[\w!#$%&'*+.^`|~-]+$/
const hostAndPort = /^(?:[\w.~-]+|\[[\da-f:.]+\])(?::\d*)?$/i
const dotSegment = /(?:^|\/)(?:\.|%2e){1,2}(?:\/|$)/i

function headersOf(incoming: Incoming, trustsProxy: boolean): Headers {
	const headers = new Headers()
	for (const [name, text] of incoming.headers) {
		// A header holds bytes, so wider text goes back to the UTF-8 that the client sent.
		const value = /[\u0100-\uffff]/.test(text) ? Buffer.from(text).toString('latin1') : text
		if (!token.test(name) || /[^\t -~\x80-\xff]/.test(value)) {
			throw new HttpError(400, 'a header contains a character that HTTP forbids', {code: 'DX_BAD_HEADER'})
		}
		headers.append(name, value)
	}
	// AWS lists the peer here too, which would then count as two hops.
	const forwarded = listOf(headers.get('x-forwarded-for') ?? '')
	const peerAt = forwarded.lastIndexOf(incoming.ip ?? '')
	if (trustsProxy && peerAt >= 0) headers.set('x-forwarded-for', forwarded.slice(0, peerAt).join(', '))
	return headers
}

function urlOf({isSecure, path, query}: Incoming, host: string): URL {
	const origin = `${isSecure ? 'https' : 'http'}://${host}`
	if (!hostAndPort.test(host) || !URL.canParse(origin)) {
		throw new HttpError(400, 'the Host header is not a host name', {code: 'DX_BAD_HOST'})
	}
	// A URL would resolve these, and so lead to another path than the one that AWS authorized.
	if (dotSegment.test(path)) throw new HttpError(400, 'the path contains a "." or ".." segment', {code: 'DX_BAD_PATH'})
	const url = new URL(origin)
	// Some senders decode the path. The setter escapes `?` and `#`, but would drop, change or pass over these.
	url.pathname = path.replace(/[\t\n\r\\]|%(?![\da-f]{2})/gi, encodeURIComponent)
	url.search = query
	return url
}

export function requestOf(incoming: Incoming, signal: AbortSignal, trustsProxy: boolean): Request {
	const {method} = incoming
	if (!token.test(method) || /^(?:CONNECT|TRACE|TRACK)$/i.test(method)) {
		throw new HttpError(405, `the method ${method} is not supported`, {code: 'DX_UNSUPPORTED_METHOD'})
	}
	const headers = headersOf(incoming, trustsProxy)
	const body = incoming.body.length > 0 && !/^(?:GET|HEAD)$/i.test(method) ? incoming.body : null
	// AWS may have recoded the body, so the client's count need not hold.
	if (body) headers.set('content-length', String(body.length))
	else headers.delete('content-length')
	return new Request(urlOf(incoming, headers.get('host') || incoming.defaultHost), {method, headers, body, signal})
}
