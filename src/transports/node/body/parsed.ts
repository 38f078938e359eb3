// What a body parser has left in `req.body` outranks the bytes, since middleware may have cleaned it since.
import type {IncomingMessage} from 'node:http'
import type {ParsedBody} from '../../../parse/body.js'
import {begunRead, leftoverBytes, type RequestWithBody, wasReadElsewhere} from './bytes.js'

const earlierKey = Symbol.for('dx-server.earlier-body')

interface Request extends RequestWithBody {
	[earlierKey]?: {body: unknown}
	/** The parsers of Express 4 set this when they read the body. */
	_body?: boolean
	/** Only Express 4 has this method. */
	param?: unknown
}

/** Notes what `req.body` is just before other code has read the body to its end. */
export function noteUnparsed(req: Request): void {
	req[earlierKey] = {body: req.body}
}

/** A parser of Express 4 that passes over a body still leaves an empty object. */
function isPlaceholder(req: Request): boolean {
	const {body} = req
	if (typeof body !== 'object' || body === null || Array.isArray(body) || req._body) return false
	const isUntouched = req[earlierKey] ? req[earlierKey].body === body : typeof req.param === 'function'
	return isUntouched && Object.keys(body).length === 0 && (begunRead(req) ?? leftoverBytes(req)) !== undefined
}

/** The value that other code has made of the body, if it has made one. */
export function parsedBody(message: IncomingMessage): ParsedBody | undefined {
	const req: Request = message
	if (req.body === undefined || !(req[earlierKey] || wasReadElsewhere(req)) || isPlaceholder(req)) return undefined
	const leftover = leftoverBytes(req)
	return {value: req.body, leftover, hasBytes: (leftover ?? begunRead(req)) !== undefined}
}
