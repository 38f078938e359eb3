import type {IncomingMessage, OutgoingHttpHeaders} from 'node:http'

const pinnedKey = Symbol.for('dx-server.pinned-headers')

type Request = IncomingMessage & {[pinnedKey]?: OutgoingHttpHeaders}

/**
 * Says that a header of the reply is this server's policy, which another server's reply must not replace.
 * The name is in lower case, and `undefined` means that the header must be absent.
 */
export function pinHeader(req: Request, name: string, value: OutgoingHttpHeaders[string]): void {
	req[pinnedKey] ??= {}
	req[pinnedKey][name] = value
}

export function pinnedHeaders(req: Request): OutgoingHttpHeaders {
	return req[pinnedKey] ?? {}
}
