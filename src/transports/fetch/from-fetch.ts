import type {IncomingMessage} from 'node:http'
import {DxError, HttpError, kindOf} from '../../base/errors.js'
import {noop} from '../../base/promise.js'
import {toWebStream} from '../../base/web-stream.js'
import {
	bindScope,
	getBodyStream,
	getHeader,
	getMount,
	getReq,
	getSignal,
	getUrl,
	onDone,
	type Step,
	setResponse,
} from '../../index.js'
import {type BodyOptions, bodySettings} from '../../parse/body-options.js'
import {isRead} from '../../parse/headers.js'
import {encodePath} from '../../parse/path.js'
import {hasBody} from '../node/body/flow.js'
import {refuseOtherSpelling} from '../node/spelling.js'

/** A function from a `Request` to a `Response`. With `undefined` it passes the request on. */
export type FetchHandler = (request: Request) => Response | undefined | Promise<Response | undefined>

/** Options of `fromFetch`. */
export interface FromFetchOptions {
	/** The most bytes of a body. Default: the server's `bodyLimit`. */
	bodyLimit?: number
	/** Goes on to the next step in place of sending the handler's 404. */
	fallThrough?: boolean
	/** Leaves the prefix of the mount in the URL, for a handler that knows its own base path. */
	keepPrefix?: boolean
}

/** A `Request` cannot have these. */
const forbiddenMethods = new Set(['CONNECT', 'TRACE', 'TRACK'])
const requests = new WeakMap<IncomingMessage, Request>()

function headersOf(req: IncomingMessage): Headers {
	const headers = new Headers()
	for (const name of ['host', ...Object.keys(req.headers)]) {
		const value = name[0] === ':' ? undefined : getHeader(name)
		if (value !== undefined) headers.set(name, value)
	}
	// The body is given inflated.
	if (headers.has('content-encoding')) for (const name of ['content-encoding', 'content-length']) headers.delete(name)
	return headers
}

/** The body is touched only when it is read, so until then other getters can still have it. */
function makeRequest(url: URL, bodyLimit: BodyOptions['bodyLimit'], onBodyFailure: (error: Error) => void): Request {
	const req = getReq()
	const {method = 'GET'} = req
	if (forbiddenMethods.has(method)) {
		throw new HttpError(405, `the method ${method} is not supported`, {code: 'DX_UNSUPPORTED_METHOD'})
	}
	const openBody = bindScope(() => getBodyStream({bodyLimit}).on('error', onBodyFailure))
	const body = hasBody(req) && !isRead(req) ? toWebStream(openBody) : null
	return new Request(url, {method, headers: headersOf(req), body, signal: getSignal(), duplex: 'half'})
}

/** The request as a fetch `Request`. Every call gives the same one, so only the first call's options count. */
export function getFetchRequest(options: Pick<BodyOptions, 'bodyLimit'> = {}): Request {
	const req = getReq()
	const request = requests.get(req) ?? makeRequest(getUrl(), options.bodyLimit, noop)
	requests.set(req, request)
	return request
}

/** With the path as guards have read it, so that no other spelling gets past them to the handler. */
function urlForHandler(keepPrefix: boolean): URL {
	const {base, path} = getMount()
	refuseOtherSpelling(getReq())
	const url = getUrl()
	const isBareBase = base !== '' && path === '/' && !url.pathname.endsWith('/')
	url.pathname = encodePath(keepPrefix ? base + (isBareBase ? '' : path) : path)
	return url
}

/**
 * Runs a fetch handler, or an app that has one as `fetch`, as a step. Under a mount it sees the path without the prefix.
 *
 * @example
 * mount('/legacy', fromFetch(honoApp))
 */
export function fromFetch(handler: FetchHandler | {fetch: FetchHandler}, options: FromFetchOptions = {}): Step {
	const handle = typeof handler === 'function' ? handler : handler?.fetch?.bind?.(handler)
	if (typeof handle !== 'function') {
		throw new DxError('DX_BAD_ARGUMENT', `fromFetch() needs a function or an app with fetch(), not ${kindOf(handler)}`)
	}
	const {bodyLimit, fallThrough = false, keepPrefix = false} = options
	bodySettings('A body getter', {bodyLimit})

	return async (next, ...args) => {
		const req = getReq()
		if (forbiddenMethods.has(req.method as string)) return next(...args)
		let bodyFailure: Error | undefined
		const request = makeRequest(urlForHandler(keepPrefix), bodyLimit, error => {
			if (error instanceof HttpError) bodyFailure = error
		})
		// A Request that is collected stops following the signal, which its handler may still hold.
		onDone(() => request)
		const response = await handle(request)
		if (response === undefined) return next(...args)
		// The handler takes a body that is too large or broken for its own fault.
		const failure = response?.status >= 500 ? bodyFailure : undefined
		if (!failure && !(fallThrough && response?.status === 404)) return setResponse(response)
		response.body?.cancel().catch(noop)
		if (failure) throw failure
		return next(...args)
	}
}
