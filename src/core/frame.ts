import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import type {Head} from '../parse/head.js'
import {clientCopyIsCurrent, isRead, statusHasBody, wantsOtherVersion} from '../parse/headers.js'
import type {Exchange} from './exchange.js'
import type {Reply} from './reply.js'

const bodyHeaders = ['content-type', 'content-length', 'content-encoding', 'transfer-encoding']

/** Gives a body in memory as ASCII text or as bytes, so that its length is its size. */
export function bytesOf({body, kind}: Reply, isTransformed: boolean): string | Buffer | undefined {
	// A small file's bytes serve every request, and a transform may change its chunks in place.
	if (Buffer.isBuffer(body)) return isTransformed && kind === 'file' ? Buffer.from(body) : body
	if (typeof body !== 'string') return undefined
	if (isTransformed) return Buffer.from(body)
	const length = Buffer.byteLength(body)
	if (length === body.length) return body
	const bytes = Buffer.allocUnsafe(length)
	bytes.write(body)
	return bytes
}

/** No client keeps a `no-store` reply, so none could ask whether it has changed. */
function wantsEtag(head: Head): boolean {
	const control = head.getHeader('cache-control')
	return head.getHeader('etag') === undefined && !(control && /(?:^|,)\s*no-store\s*(?:,|$)/i.test(String(control)))
}

/** Gives the head what follows from the body: its type, ETag and length, or a 304 or 412. Raw text gets no length. */
export function frame(
	{head, transport, options}: Exchange,
	reply: Reply,
	bytes: string | Buffer | undefined,
	isRaw: boolean,
): void {
	const {method} = transport
	const status = head.statusCode
	if (reply.type !== undefined && head.getHeader('content-type') === undefined)
		head.setHeader('Content-Type', reply.type)
	// A file has had its conditions checked, together with its ranges.
	if (status >= 200 && status < 300 && status !== 206 && reply.kind !== 'file' && isRead(method)) {
		if (bytes !== undefined && !options.disableEtag && wantsEtag(head)) {
			head.setHeader('ETag', `"${libraries.crypto().hash('sha1', bytes, 'base64url')}"`)
		}
		const hasVersion = (head.getHeader('etag') ?? head.getHeader('last-modified')) !== undefined
		// Only for a read, since a write has happened by now. A stream may be another server's, which has checked.
		if (hasVersion && bytes !== undefined && wantsOtherVersion(transport, head)) throw new HttpError(412)
		// To look at the headers of a `Request` is slow.
		if ((hasVersion || transport.node) && clientCopyIsCurrent(transport, head)) head.statusCode = 304
	}
	if (!statusHasBody(head.statusCode)) {
		for (const name of bodyHeaders) if (head.getHeader(name) !== undefined) head.removeHeader(name)
		return
	}
	// A HEAD route may state the length of a body that it does not make.
	const knowsLength = bytes !== undefined || (reply.body === undefined && method !== 'HEAD')
	if (knowsLength && !isRaw && head.getHeader('transfer-encoding') === undefined) {
		head.setHeader('Content-Length', String(bytes?.length ?? 0))
	}
}
