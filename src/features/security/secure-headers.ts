import {randomBytes} from 'node:crypto'
import type {ServerResponse} from 'node:http'
import helmet, {type HelmetOptions} from 'helmet'
import {DxError} from '../../base/errors.js'
import {isThenable} from '../../base/promise.js'
import {getReq, getRes, onHeaders, reportError, type Step} from '../../index.js'
import {addNonce} from './policy.js'

/** The options of the package helmet: each header's settings, or `false` to leave it out. */
export type SecureHeadersOptions = Readonly<HelmetOptions>

/** The replies that `secureHeaders` looks after, each with its nonce once that has been asked for. */
const nonces = new WeakMap<ServerResponse, string | undefined>()

function applyNonce(res: ServerResponse, nonce: string): void {
	for (const name of ['Content-Security-Policy', 'Content-Security-Policy-Report-Only']) {
		const policy = res.getHeader(name)
		// Several policies, or one that has the nonce, are their author's own affair.
		if (typeof policy !== 'string' || policy.includes(',') || policy.includes(nonce)) continue
		res.setHeader(name, addNonce(policy, nonce))
	}
	// After a 304, the browser would check the page that it kept against the new policy, which has another nonce.
	if (String(res.getHeader('content-type')).startsWith('text/html')) {
		res.removeHeader('etag')
		res.removeHeader('last-modified')
	}
}

function watchSource(source: unknown): unknown {
	if (typeof source !== 'function') return source
	return (...args: unknown[]) => {
		const value = source(...args)
		if (isThenable(value)) value.then(undefined, reportError)
		return value
	}
}

/** Helmet refuses the promise of an async function in a directive, and drops it. Its rejection would end the process. */
function watchDirectives(options: SecureHeadersOptions): SecureHeadersOptions {
	const policy = options.contentSecurityPolicy
	if (typeof policy !== 'object' || !policy?.directives) return options
	const directives = Object.entries(policy.directives).map(([name, sources]) => {
		const isList = typeof sources === 'object' && sources !== null && Symbol.iterator in sources
		return [name, isList ? Array.from(sources, watchSource) : sources]
	})
	return {...options, contentSecurityPolicy: {...policy, directives: Object.fromEntries(directives)}}
}

function makeHelmet(options: SecureHeadersOptions): ReturnType<typeof helmet> {
	try {
		return helmet(watchDirectives(options))
	} catch (cause) {
		throw new DxError('DX_BAD_OPTION', `secureHeaders(): ${(cause as Error).message}`, {cause})
	}
}

/**
 * A step that gives every later reply, errors included, the headers that the package helmet sets.
 *
 * @example
 * chain(secureHeaders({contentSecurityPolicy: {directives: {imgSrc: ["'self'", 'https://cdn.example.com']}}}), app)
 */
export function secureHeaders(options: SecureHeadersOptions = {}): Step {
	const setHeaders = makeHelmet(options)
	const hidesPoweredBy = (options.xPoweredBy ?? options.hidePoweredBy) !== false
	return (next, ...args) => {
		const res = getRes()
		if (!nonces.has(res)) nonces.set(res, undefined)
		onHeaders(() => {
			// Express adds it after this step has run.
			if (hidesPoweredBy) res.removeHeader('x-powered-by')
			const nonce = nonces.get(res)
			if (nonce) applyNonce(res, nonce)
		})
		setHeaders(getReq(), res, error => {
			if (error) throw error
		})
		return next(...args)
	}
}

/**
 * This request's nonce, for the `nonce` attribute of inline scripts and styles. Asking for it adds it to the policy.
 *
 * @example
 * setHtml(`<script nonce="${getNonce()}">start()</script>`)
 */
export function getNonce(): string {
	const res = getRes()
	let nonce = nonces.get(res)
	if (nonce) return nonce
	if (!nonces.has(res)) throw new DxError('DX_NO_NONCE', 'getNonce() needs secureHeaders() earlier in the chain')
	if (res.headersSent) {
		const advice = 'Call it once before the reply begins.'
		throw new DxError('DX_NO_NONCE', `getNonce() was first called after the policy had been sent. ${advice}`)
	}
	nonce = randomBytes(18).toString('base64url')
	nonces.set(res, nonce)
	return nonce
}
