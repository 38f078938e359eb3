import type {ServerResponse} from 'node:http'
import {DxError} from '../../base/errors.js'
import {checkOptionNames, checkWholeNumber} from '../../base/options.js'
import {pinHeader, pinnedHeaders} from '../../base/pinned-headers.js'
import {getHeader, getReply, getReq, getRes, HttpError, onHeaders, type Step, setEmpty, setHeader} from '../../index.js'
import {addVary, listOf} from '../../parse/headers.js'
import {compileOrigins, judge, type Origins} from './origins.js'

/** Options of `cors`. */
export interface CorsOptions {
	/** Whose pages may read the replies. `*` means everyone's. */
	origin: Origins
	/** Lets those pages send cookies and read the replies to such requests. Default: false. */
	credentials?: boolean
	/** The methods that they may use. Default: GET, HEAD, POST, PUT, PATCH and DELETE. */
	methods?: readonly string[]
	/** The request headers that they may send. Default: whichever they ask for. */
	allowHeaders?: readonly string[]
	/** The reply's headers that they may read, besides the few that browsers always show. */
	exposeHeaders?: readonly string[]
	/** How long a browser may keep the answer to a preflight, in seconds, as in the header. Default: 600. */
	maxAge?: number
}

const defaultMethods = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']
const optionNames = ['origin', 'credentials', 'methods', 'allowHeaders', 'exposeHeaders', 'maxAge']
const token = /^[\w!#$%&'*+.^`|~-]+$/

function badOption(message: string): DxError {
	return new DxError('DX_BAD_OPTION', message)
}

function joinNames(option: string, names: readonly string[] | undefined, credentials: boolean): string | undefined {
	if (names === undefined) return undefined
	if (!Array.isArray(names) || !names.every(name => typeof name === 'string' && token.test(name))) {
		throw badOption(`The ${option} of cors() must be an array of names`)
	}
	if (credentials && names.includes('*')) {
		throw badOption(`Browsers take no * in the ${option} of cors() together with credentials. List the names.`)
	}
	return names.join(', ')
}

function settingsOf(options: CorsOptions) {
	if (options?.origin === undefined) {
		throw badOption("cors() needs an origin, such as {origin: 'https://app.example.com'}, or '*' for a public API")
	}
	// Other packages spell these differently, and an ignored list of headers would allow them all.
	checkOptionNames('cors()', options, optionNames)
	const {origin, credentials = false, maxAge = 600} = options
	if (typeof credentials !== 'boolean') throw badOption('The credentials of cors() must be true or false')
	checkWholeNumber('The maxAge of cors()', maxAge, 0)
	const rule = compileOrigins('cors()', origin)
	if (credentials && rule.isOpen) {
		const reason = 'every site could then read what your users see. List the origins.'
		throw new DxError('DX_OPEN_ORIGIN', `cors() cannot allow any origin, or null, with credentials: ${reason}`)
	}
	return {
		rule,
		credentials,
		maxAge,
		isPublic: [origin].flat().includes('*'),
		methods: joinNames('methods', options.methods ?? defaultMethods, credentials)?.toUpperCase(),
		allowHeaders: joinNames('allowHeaders', options.allowHeaders, credentials),
		exposeHeaders: joinNames('exposeHeaders', options.exposeHeaders, credentials),
	}
}

function askedHeaders(): string {
	return listOf(getHeader('access-control-request-headers'))
		.filter(name => token.test(name))
		.join(', ')
}

/** Code that writes to `res`, such as a proxy, may have copied another server's policy over this one. */
function restorePolicy(res: ServerResponse): void {
	const pinned = pinnedHeaders(getReq())
	for (const name in pinned) if (res.getHeader(name) !== pinned[name] && !getReply()) setHeader(name, pinned[name])
}

/**
 * A step that answers preflights and marks every later reply, errors included, as readable by the given origins.
 * It stops no request from running: that is the job of `csrf`.
 *
 * @example
 * chain(cors({origin: ['https://app.example.com', 'http://localhost:*'], credentials: true}), api)
 */
export function cors(options: CorsOptions): Step {
	const {rule, credentials, maxAge, isPublic, methods, allowHeaders, exposeHeaders} = settingsOf(options)
	const policyNames = ['access-control-allow-origin', 'access-control-allow-credentials']
	if (exposeHeaders) policyNames.push('access-control-expose-headers')

	function answerPreflight(isAllowed: boolean): void {
		if (!isAllowed) throw new HttpError(403, 'this origin may not call this server', {code: 'DX_ORIGIN_REFUSED'})
		setEmpty({
			status: 204,
			headers: {
				'Access-Control-Allow-Methods': methods || undefined,
				'Access-Control-Allow-Headers': (allowHeaders ?? askedHeaders()) || undefined,
				'Access-Control-Max-Age': maxAge,
				Vary: 'Access-Control-Request-Method, Access-Control-Request-Headers',
			},
		})
	}

	return (next, ...args) => {
		const res = getRes()
		const origin = getHeader('origin')
		const isPreflight =
			origin !== undefined && getHeader('access-control-request-method') !== undefined && getReq().method === 'OPTIONS'

		function proceed(isAllowed: boolean): unknown {
			if (isAllowed) {
				setHeader('Access-Control-Allow-Origin', isPublic ? '*' : origin)
				if (credentials) setHeader('Access-Control-Allow-Credentials', 'true')
				if (exposeHeaders && !isPreflight) setHeader('Access-Control-Expose-Headers', exposeHeaders)
			}
			for (const name of policyNames) pinHeader(getReq(), name, res.getHeader(name))
			return isPreflight ? answerPreflight(isAllowed) : next(...args)
		}

		onHeaders(() => {
			restorePolicy(res)
			// Again at the end, since a later step may set the whole header.
			if (!isPublic) addVary(res, 'Origin')
		})
		// The same headers go to everyone, even without an Origin, so caches need no Vary.
		if (isPublic) return proceed(true)
		addVary(res, 'Origin')
		return judge(rule, origin, proceed)
	}
}
