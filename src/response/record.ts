import {DxError, type HeaderValues} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {validateHeaderName, validateHeaderValue} from '../base/node-http.js'
import {pinnedHeaders} from '../base/pinned-headers.js'
import type {Exchange} from '../core/exchange.js'
import type {Reply} from '../core/reply.js'
import type {RequestScope} from '../core/scope.js'
import {offerReply} from '../core/settle.js'
import {mergeVary, unshared} from '../parse/headers.js'

/** What every setter of a body takes. */
export interface ReplyOptions {
	/** Default: the status set so far, else 200. */
	status?: number
	/** Headers of this reply. They go if a later setter replaces it. */
	headers?: HeaderValues | Headers
	/** A media type, or an extension such as `csv`. */
	type?: string
	/** Makes a browser save the body, under this name if one is given. */
	download?: boolean | string
}

type Header = [name: string, value: string | number | readonly string[]]

export function checkStatus(status: number): void {
	if (!Number.isInteger(status) || status < 200 || status > 599) {
		throw new DxError('DX_BAD_STATUS', `A status must be a whole number from 200 to 599, not ${String(status)}`)
	}
}

export function checkHeader(name: string, value: Header[1]): void {
	validateHeaderName(name)
	if (Array.isArray(value)) for (const line of value) validateHeaderValue(name, line)
	else validateHeaderValue(name, value as string)
}

function headerList({req}: Exchange, headers: HeaderValues | Headers | undefined): Header[] {
	if (headers === undefined) return []
	// Not `instanceof`: the first look at the global Headers loads all of fetch.
	if (Symbol.iterator in headers) {
		// These come from another server or handler, as those of a `Response` do.
		const pinned = pinnedHeaders(req)
		return [...(headers as Headers)].filter(([name, value]) => value !== undefined && !Object.hasOwn(pinned, name))
	}
	return Object.entries(headers).filter((entry): entry is Header => entry[1] !== undefined)
}

function contentTypeFor(type: string, reply: Reply): string {
	const isText = reply.kind === 'html' || reply.kind === 'text' || reply.kind === 'json'
	// Nothing is known of the charset of bytes whose type the caller has spelled out.
	if (type.includes('/') && !isText) return type
	const full = libraries.mimeTypes().contentType(type)
	if (!full) throw new DxError('DX_BAD_TYPE', `No media type is known for "${type}". Spell it out, as in text/plain`)
	return full
}

function dispositionFor(download: true | string): string {
	// The library would keep a whole path.
	const name =
		download === true ? '' : download.slice(Math.max(download.lastIndexOf('/'), download.lastIndexOf('\\')) + 1)
	return libraries.contentDisposition().create(name ? Buffer.from(name).toString() : undefined)
}

function headersFor(exchange: Exchange, reply: Reply, {headers, type, download}: ReplyOptions): Header[] {
	const list = headerList(exchange, headers)
	if (type !== undefined) list.push(['Content-Type', contentTypeFor(type, reply)])
	if (download) list.push(['Content-Disposition', dispositionFor(download)])
	if (typeof download === 'string' && (reply.kind === 'buffer' || reply.kind === 'stream')) {
		reply.type = libraries.mimeTypes().contentType(download.slice(download.lastIndexOf('.') + 1)) || reply.type
	}
	for (const [name, value] of list) checkHeader(name, value)
	return list
}

function applyHeaders({res}: Exchange, reply: Reply, headers: Header[]): void {
	for (const [name, value] of headers) {
		const key = name.toLowerCase()
		if (key === 'vary') reply.implyHeader(res, name, mergeVary(res.getHeader(key), String(value)))
		else if (key === 'set-cookie') reply.implyHeader(res, name, [res.getHeader(key) ?? [], value].flat().map(String))
		else reply.implyHeader(res, name, unshared(value))
	}
}

/** Makes `reply` the request's. Bad options throw before anything changes. Gives false if it came too late. */
export function record(scope: RequestScope, setter: string, reply: Reply, options: ReplyOptions | undefined): boolean {
	if (options === undefined) return offerReply(scope, setter, reply)
	let headers: Header[]
	try {
		if (typeof options !== 'object') {
			throw new DxError('DX_BAD_ARGUMENT', `${setter} takes its options as an object, such as {status: 201}`)
		}
		if (options.status !== undefined) checkStatus(options.status)
		headers = headersFor(scope.exchange, reply, options)
	} catch (error) {
		reply.destroy()
		throw error
	}
	if (!offerReply(scope, setter, reply)) return false
	const {exchange} = scope
	if (options.status !== undefined) {
		exchange.bareRes.statusCode = options.status
		exchange.statusSet = true
	}
	if (headers.length > 0) applyHeaders(exchange, reply, headers)
	return true
}
