import type {IncomingMessage, OutgoingHttpHeaders} from 'node:http'

const pinnedKey = Symbol.for('dx-server.pinned-headers')

type Request = IncomingMessage & {[pinnedKey]?: OutgoingHttpHeaders}

/**
 * Says that these headers of the reply are this server's policy, which another server's reply must not replace.
 * Names are in lower case, and `undefined` means that the header must be absent.
 */
export function pinHeaders(req: Request, headers: OutgoingHttpHeaders): void {
	req[pinnedKey] = {...req[pinnedKey], ...headers}
}

export function pinnedHeaders(req: Request): OutgoingHttpHeaders {
	return req[pinnedKey] ?? {}
}
