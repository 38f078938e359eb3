import type {OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse} from 'node:http'
import {validateHeaderName, validateHeaderValue} from './node-http.js'

type Header = [name: string, value: OutgoingHttpHeader]

/** What follows the status in a call of `writeHead`. */
export interface HeadArguments {
	readonly message: string | undefined
	readonly headers: Header[]
	/** Only a list can give one name several lines. */
	readonly isList: boolean
}

/** The headers may be an object, a flat list, or a list of pairs. */
export function readHeadArguments([second, third]: unknown[]): HeadArguments {
	const message = typeof second === 'string' ? second : undefined
	const given = (message === undefined ? (third ?? second) : third) as OutgoingHttpHeaders | unknown[] | undefined
	if (!Array.isArray(given)) return {message, headers: Object.entries(given ?? {}) as Header[], isList: false}
	const flat = Array.isArray(given[0]) ? given.flat() : given
	const headers: Header[] = []
	for (let at = 0; at < flat.length; at += 2) headers.push([flat[at], flat[at + 1]] as Header)
	return {message, headers, isList: true}
}

/** Whether Node's HTTP/1 response would throw for this head. */
export function isRefused(res: ServerResponse, status: number, {message, headers}: HeadArguments): boolean {
	try {
		validateHeaderValue('statusMessage', message ?? res.statusMessage ?? '')
		for (const [name, value] of headers) {
			if (!name) continue
			validateHeaderName(name)
			validateHeaderValue(name, value as string)
		}
		return !(status >= 100 && status < 1000)
	} catch {
		return true
	}
}

export function applyHead(res: ServerResponse, status: number, {message, headers, isList}: HeadArguments): void {
	res.statusCode = status | 0
	if (message !== undefined) res.statusMessage = message
	if (isList) for (const [name] of headers) res.removeHeader(name)
	for (const [name, value] of headers) if (name) res[isList ? 'appendHeader' : 'setHeader'](name, value as string)
}
