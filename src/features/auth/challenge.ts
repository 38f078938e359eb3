import {kindOf, rules} from '../../helpers/index.js'
import {addVary, type Context, DxError, getHeader, HttpError, makeDxContext} from '../../index.js'

/** Options of `basicAuth`, `bearerAuth` and `jwtAuth`. */
export interface AuthOptions {
	/** Names the protected area in `WWW-Authenticate`. Default: `restricted`. */
	realm?: string
}

/** The caller that a `verify` function returns. Any falsy result rejects the request. */
export type Verified<Result> = Exclude<Awaited<Result>, undefined | null | false | 0 | ''>

const isPrintable = (given: unknown) => typeof given === 'string' && /^[ -~]*$/.test(given)
export const authRules = {realm: rules.when('printable ASCII, since it goes into a header', isPrintable)}

export function checkVerify(owner: string, verify: unknown): void {
	if (typeof verify === 'function') return
	throw new DxError('DX_BAD_ARGUMENT', `${owner} needs a function that finds the caller, not ${kindOf(verify)}`)
}

/** The start of a `WWW-Authenticate` header. */
export function challengeOf(scheme: string, {realm = 'restricted'}: AuthOptions): string {
	return `${scheme} realm="${realm.replace(/["\\]/g, '\\$&')}"`
}

/** What follows `scheme`, given in lower case, in the request's `Authorization` header. */
export function getCredentials(scheme: string): string | undefined {
	const header = getHeader('authorization') ?? ''
	const start = scheme.length + 1
	return header.slice(0, start).toLowerCase() === `${scheme} ` ? header.slice(start).trim() : undefined
}

const codes = {missing: 'DX_NO_CREDENTIALS', wrong: 'DX_BAD_CREDENTIALS'}

export function refuse(why: keyof typeof codes, message: string, challenge: string, cause?: unknown): HttpError {
	const options = {code: codes[why], headers: {'WWW-Authenticate': challenge}}
	return new HttpError(401, message, why === 'wrong' ? {...options, cause} : options)
}

/** How credentials are sent, as OpenAPI describes it. */
export interface SecurityScheme {
	/** Its name in the OpenAPI document. */
	readonly name: string
	/** OpenAPI's security scheme object. */
	readonly definition: {readonly type: string; readonly [field: string]: unknown}
}

/** A context that holds the caller. An endpoint can take it as its `auth`. */
export interface AuthContext<Caller> extends Context<Caller> {
	/** A context whose value is `undefined` if the request has no credentials. Wrong credentials still get a 401. */
	readonly optional: Context<Caller | undefined>
	/** The scheme for OpenAPI. It is `undefined` if the option `token` finds the token. */
	readonly securityScheme: SecurityScheme | undefined
}

export function authContext<Caller>(
	find: () => Promise<unknown>,
	securityScheme?: SecurityScheme,
): AuthContext<Caller> {
	const required = makeDxContext(find)
	const optional = makeDxContext(async function optionalAuth() {
		// A shared cache must not give the reply for strangers to a caller who is known.
		if (securityScheme) addVary('Authorization')
		return required().catch(error => {
			if (error?.code !== codes.missing) throw error
		})
	})
	Object.assign(optional, {securityScheme, isOptional: true})
	return Object.assign(required, {optional, securityScheme}) as AuthContext<Caller>
}
