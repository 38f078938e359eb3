import type {IncomingMessage} from 'node:http'

const foundKey = Symbol.for('dx-server.credentials')

type Request = IncomingMessage & {[foundKey]?: true}

/** Notes that the request was found to have credentials, which may be in a header of any name. */
export function noteCredentials(req: Request): void {
	req[foundKey] = true
}

export function hasCredentials(req: Request): boolean {
	return req.headers.authorization !== undefined || req.headers.cookie !== undefined || req[foundKey] === true
}
