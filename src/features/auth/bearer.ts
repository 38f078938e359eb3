import {noteCredentials} from '../../base/credentials.js'
import {checkFunction} from '../../base/options.js'
import {type Context, getReq, type HttpError, makeDxContext} from '../../index.js'
import {
	type AuthOptions,
	badCredentials,
	challengeOf,
	checkVerify,
	getCredentials,
	noCredentials,
	type Verified,
} from './challenge.js'

/** Options of `bearerAuth`. */
export interface BearerAuthOptions extends AuthOptions {
	/** Finds the token elsewhere, such as in a cookie. Default: the `Authorization` header. */
	token?(): string | null | undefined | Promise<string | null | undefined>
}

export interface BearerScheme {
	/** Throws the 401 if the request has no token. */
	getToken(): Promise<string>
	/** `reason` goes into a quoted string, so it must not come from the client. */
	refusal(reason: string, cause?: unknown): HttpError
}

export function bearerScheme(owner: string, options: BearerAuthOptions): BearerScheme {
	const challenge = challengeOf(owner, 'Bearer', options)
	const {token: find = () => getCredentials('bearer')} = options
	checkFunction(`The token of ${owner}`, find)
	return {
		async getToken() {
			const token = await find()
			// A query parameter may be an array or an object, which `verify` must never be given.
			if (typeof token !== 'string' || !token) throw noCredentials('a bearer token is needed', challenge)
			noteCredentials(getReq())
			return token
		},
		refusal: (reason, cause) =>
			badCredentials(reason, `${challenge}, error="invalid_token", error_description="${reason}"`, cause),
	}
}

/**
 * A context of the caller that `verify` finds for the request's bearer token. It throws a 401 if there is none,
 * or if `verify` gives anything falsy.
 *
 * @example
 * const caller = bearerAuth(token => findApiKey(token))
 * router.get({async '/me'() { setJson(await caller()) }})
 */
export function bearerAuth<Result>(
	verify: (token: string) => Result,
	options: BearerAuthOptions = {},
): Context<Verified<Result>> {
	checkVerify('bearerAuth()', verify)
	const {getToken, refusal} = bearerScheme('bearerAuth()', options)
	return makeDxContext(async function bearerAuth() {
		const caller = await verify(await getToken())
		if (!caller) throw refusal('the token is not valid')
		return caller
	}) as Context<Verified<Result>>
}
