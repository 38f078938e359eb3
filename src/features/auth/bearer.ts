import {checkOptions, rules} from '../../helpers/index.js'
import {type Context, type HttpError, makeDxContext, noteCredentials} from '../../index.js'
import {
	type AuthOptions,
	authRules,
	challengeOf,
	checkVerify,
	getCredentials,
	refuse,
	type Verified,
} from './challenge.js'

/** Options of `bearerAuth`. */
export interface BearerAuthOptions extends AuthOptions {
	/** Finds the token elsewhere, such as in a cookie. Default: the `Authorization` header. */
	token?(): string | null | undefined | Promise<string | null | undefined>
}

export const bearerRules = {...authRules, token: rules.function}

export function bearerScheme(options: BearerAuthOptions) {
	const challenge = challengeOf('Bearer', options)
	const {token: find = () => getCredentials('bearer')} = options
	return {
		/** Throws the 401 if the request has no token. */
		async getToken(): Promise<string> {
			const token = await find()
			// A query parameter may be an array or an object, which `verify` must never be given.
			if (typeof token !== 'string' || !token) throw refuse('missing', 'a bearer token is needed', challenge)
			noteCredentials()
			return token
		},
		/** `reason` goes into a quoted string, so it must not come from the client. */
		refusal: (reason: string, cause?: unknown): HttpError =>
			refuse('wrong', reason, `${challenge}, error="invalid_token", error_description="${reason}"`, cause),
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
	const {getToken, refusal} = bearerScheme(checkOptions('bearerAuth()', options, bearerRules))
	return makeDxContext(async function bearerAuth() {
		const caller = await verify(await getToken())
		if (!caller) throw refusal('the token is not valid')
		return caller
	}) as Context<Verified<Result>>
}
