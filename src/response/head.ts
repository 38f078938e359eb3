import type {OutgoingHttpHeader, OutgoingHttpHeaders} from 'node:http'
import {DxError, HttpError} from '../base/errors.js'
import {checkOptions, rules} from '../base/options.js'
import {chooseStatus, restoreVary} from '../core/draft.js'
import type {Exchange} from '../core/exchange.js'
import {Reply} from '../core/reply.js'
import {mayChangeHead, offerReply} from '../core/request.js'
import {requestScope} from '../core/scope.js'
import {type HeaderValue, linesOf} from '../parse/head.js'
import {checkedHeader, clientCopyIsCurrent, isRead, mergeVary, wantsOtherVersion} from '../parse/headers.js'
import {keepHeaders} from './kept-headers.js'
import {checkStatus} from './record.js'

/** Sets the response status. It stays until you set another, even if a setter replaces the body. */
export function setStatus(status: number): void {
	const scope = requestScope('setStatus()')
	checkStatus(status)
	if (mayChangeHead(scope, 'setStatus()')) chooseStatus(scope.exchange, status, scope.branch)
}

/**
 * Returns the status that was set explicitly, or `undefined`. An implied status, such as a redirect's, does not count.
 */
export function getStatus(): number | undefined {
	const {chosenStatus, reply, head} = requestScope('getStatus()').exchange
	return chosenStatus || (reply === undefined && head.statusCode !== 200) ? head.statusCode : undefined
}

/** Cookies that are set while the request is going well are taken back if it fails. */
function afterChange(exchange: Exchange, name: string): void {
	if (name.length === 4 && name.toLowerCase() === 'vary') restoreVary(exchange)
	if (name.length !== 10 || exchange.hasFailed || name.toLowerCase() !== 'set-cookie') return
	exchange.newCookies = linesOf(exchange.head.getHeader(name))
}

/** Sets a response header, which stays even if a setter replaces the body. `undefined` removes it. */
export function setHeader(name: string, value: string | number | readonly string[] | undefined): void {
	const scope = requestScope('setHeader()')
	const checked: HeaderValue | undefined = value === undefined ? undefined : checkedHeader(name, value)
	if (!mayChangeHead(scope, 'setHeader()')) return
	if (checked === undefined) scope.exchange.head.removeHeader(name)
	else scope.exchange.head.setHeader(name, checked)
	afterChange(scope.exchange, name)
}

/** Adds a line to a response header, and keeps its existing lines. */
export function appendHeader(name: string, value: string | readonly string[]): void {
	const scope = requestScope('appendHeader()')
	checkedHeader(name, value)
	const {head} = scope.exchange
	if (!mayChangeHead(scope, 'appendHeader()')) return
	head.setHeader(name, [...linesOf(head.getHeader(name)), ...linesOf(value)])
	afterChange(scope.exchange, name)
}

/** Adds a name to the response's `Vary`. It stays even if other code sets that header later. */
export function addVary(name: string): void {
	const {exchange} = requestScope('addVary()')
	checkedHeader('Vary', name)
	if (headersSent()) return
	keepHeaders(exchange)
	const {head, vary: before} = exchange
	exchange.vary = mergeVary(before, String(name))
	if (head.getHeader('vary') === before) head.setHeader('Vary', exchange.vary)
	else restoreVary(exchange)
}

/** Keeps a header at its current value, or absent. A response forwarded from another server cannot override it. */
export function pinHeader(name: string): void {
	const {exchange} = requestScope('pinHeader()')
	if (!exchange.hasBegun) keepHeaders(exchange).push([name, exchange.head.getHeader(name)])
}

/** Returns a response header as it is set so far. The name is case-insensitive. */
export function getReplyHeader(name: string): OutgoingHttpHeader | undefined {
	return requestScope('getReplyHeader()').exchange.head.getHeader(name)
}

/** Returns a copy of the response headers that are set so far, by lower-case name. */
export function getReplyHeaders(): OutgoingHttpHeaders {
	return requestScope('getReplyHeaders()').exchange.head.getHeaders()
}

/**
 * Returns whether the response has begun, whichever code writes it. Inside a `dispose`, it returns whether the headers
 * have actually been sent.
 */
export function headersSent(): boolean {
	const {exchange, closing} = requestScope('headersSent()')
	return closing ? exchange.transport.isCommitted : exchange.hasBegun
}

/** The values that identify one version of a resource. */
export interface Validators {
	/** The ETag. Quotes are added if it has none. */
	etag?: string
	lastModified?: Date | number | string
}

/**
 * Sets `ETag` and `Last-Modified`. If the client's copy is current, it sets a 304 and returns true. It throws a 412 if
 * a GET or HEAD request asks for another version.
 *
 * @example
 * if (!notModified({etag: String(note.version)})) setHtml(await render(note))
 */
export function notModified(validators: Validators): boolean {
	const scope = requestScope('notModified()')
	const {etag, lastModified} = checkOptions('notModified()', validators, {etag: rules.any, lastModified: rules.any})
	if (etag !== undefined) setHeader('ETag', /^(?:W\/)?".*"$/.test(etag) ? etag : `"${encodeURIComponent(etag)}"`)
	if (lastModified !== undefined) {
		const date = new Date(lastModified)
		if (Number.isNaN(date.getTime()))
			throw new DxError('DX_BAD_ARGUMENT', `lastModified is not a date: ${lastModified}`)
		setHeader('Last-Modified', date.toUTCString())
	}
	const {transport, head} = scope.exchange
	if (!isRead(transport.method) || head.statusCode >= 300) return false
	if (wantsOtherVersion(transport, head)) throw new HttpError(412)
	if (!clientCopyIsCurrent(transport, head)) return false
	offerReply(scope, 'notModified()', new Reply('empty', undefined, undefined, 304))
	return true
}
