import {DxError} from '../base/errors.js'
import {validateHeaderName, validateHeaderValue} from '../base/node-http.js'
import {Reply} from '../core/reply.js'
import {requestScope} from '../core/scope.js'
import {mayChangeHead, offerReply} from '../core/settle.js'
import {clientCopyIsCurrent, isRead, unshared} from '../parse/headers.js'
import {checkHeader, checkStatus} from './record.js'

/** Sets the status. It stays until another is given, whichever setter makes the body. */
export function setStatus(status: number): void {
	const scope = requestScope('setStatus()')
	checkStatus(status)
	if (!mayChangeHead(scope, 'setStatus()')) return
	scope.exchange.bareRes.statusCode = status
	scope.exchange.statusSet = true
}

/** The status that was set so far, or `undefined`. One that a setter only implies, such as a redirect's, is not it. */
export function getStatus(): number | undefined {
	const {statusSet, reply, bareRes: res} = requestScope('getStatus()').exchange
	return statusSet || (reply === undefined && res.statusCode !== 200) ? res.statusCode : undefined
}

/** Sets a header of the reply, whichever setter makes the body. `undefined` removes it. */
export function setHeader(name: string, value: string | number | readonly string[] | undefined): void {
	const scope = requestScope('setHeader()')
	const {exchange} = scope
	const {waitingHeaders} = exchange
	const mayWait = waitingHeaders !== undefined && typeof value === 'string' && isOrdinary(name)
	// Checked here, since HTTP/2's response checks values only as it sends them.
	if (mayWait) validateHeaderValue(name, value)
	else if (value !== undefined) checkHeader(name, value)
	if (!mayChangeHead(scope, 'setHeader()')) return
	if (mayWait && !isAmong(name, waitingHeaders)) waitingHeaders.push(name, value)
	else if (value === undefined) exchange.res.removeHeader(name)
	else exchange.res.setHeader(name, unshared(value))
}

/** The headers that the writer looks for, and those that Node treats in another way when they are in a list. */
const specialHeader = /^(?:content-|etag$|transfer-encoding$)/i
const ordinaryNames = new Set<string>()
const ordinaryNamesLimit = 200

/** Throws if `name` is not valid. Programs use few names, so the answer is kept. */
function isOrdinary(name: string): boolean {
	if (ordinaryNames.has(name)) return true
	validateHeaderName(name)
	if (specialHeader.test(name)) return false
	if (ordinaryNames.size < ordinaryNamesLimit) ordinaryNames.add(name)
	return true
}

function isAmong(name: string, headers: string[]): boolean {
	for (let at = 0; at < headers.length; at += 2) {
		const other = headers[at] as string
		if (other.length === name.length && other.toLowerCase() === name.toLowerCase()) return true
	}
	return false
}

/** What tells one version of a resource from another. */
export interface Validators {
	/** Quotes are added if it has none. */
	etag?: string
	lastModified?: Date | number | string
}

/**
 * Sets the validators, and gives true, with a 304 set, if the client's copy is current.
 *
 * @example
 * if (!notModified({etag: String(note.version)})) setHtml(await render(note))
 */
export function notModified({etag, lastModified}: Validators): boolean {
	const scope = requestScope('notModified()')
	const {exchange} = scope
	if (etag !== undefined) setHeader('ETag', /^(?:W\/)?".*"$/.test(etag) ? etag : `"${encodeURIComponent(etag)}"`)
	if (lastModified !== undefined) {
		const date = new Date(lastModified)
		if (Number.isNaN(date.getTime())) throw new DxError('DX_BAD_ARGUMENT', `lastModified is no date: ${lastModified}`)
		setHeader('Last-Modified', date.toUTCString())
	}
	const {req, res} = exchange
	if (!isRead(req) || res.statusCode >= 300 || !clientCopyIsCurrent(req, res)) return false
	const reply = new Reply('empty', undefined, undefined)
	if (offerReply(scope, 'notModified()', reply)) reply.implyStatus(exchange, 304)
	return true
}
