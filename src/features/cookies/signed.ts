import {sign, unsign} from 'cookie-signature'
import {checkOptions, rules} from '../../helpers/index.js'
import {type CookieOptions, checkCookieText} from './line.js'
import {getCookieValues} from './read.js'
import {deriveKeys, type Secrets} from './secrets.js'
import {setCookie} from './write.js'

/** Options of `signedCookies`. */
export interface SignedCookiesOptions {
	/** One secret or a list. The first signs new cookies, and all of them can verify. */
	secrets: Secrets
}

/** Cookies that the client can read but not change. */
export interface SignedCookies {
	/** Returns the value, or `undefined` if the cookie is missing, altered, expired or signed under another name. */
	get(name: string): string | undefined
	/** Like `setCookie`. The signature also covers the name and the expiry. */
	set(name: string, value: string, options?: CookieOptions): void
}

/** Version 1 is `v1.<expiry in Unix seconds, or nothing>.<value>.<signature>`. Every later release must read it. */
const versionOne = /^v1\.(\d*)\.(.*)\.[^.]+$/s

/** How many cookies of one name are tried. */
const mostCookies = 8

function expiryOf({maxAge, expires}: CookieOptions): number | '' {
	const time = maxAge === undefined ? expires && Number(expires) : Date.now() + maxAge * 1000
	return time === undefined ? '' : Math.max(0, Math.ceil(time / 1000))
}

/**
 * Creates a getter and a setter for signed cookies. To rotate secrets, put the new one first, and keep the old one
 * until its cookies have expired.
 *
 * @example
 * const signed = signedCookies({secrets: [process.env.SECRET]})
 * signed.set('plan', 'trial', {maxAge: 3600})
 * signed.get('plan') // 'trial', from the next request on
 */
export function signedCookies(options: SignedCookiesOptions): SignedCookies {
	const {secrets} = checkOptions('signedCookies()', options, {secrets: rules.any})
	const keys = deriveKeys('signedCookies()', secrets, 'dx-server signed cookie v1')
	return {
		get(name) {
			for (const text of getCookieValues(name).slice(0, mostCookies)) {
				const [, expiry, value] = versionOne.exec(text) ?? []
				if (value === undefined || (expiry && Number(expiry) * 1000 <= Date.now())) continue
				if (keys.some(key => unsign(`${name}=${text}`, key) !== false)) return value
			}
			return undefined
		},
		set(name, value, cookie = {}) {
			checkCookieText(name, value)
			// The name is signed but not repeated, so that a value cannot be moved to another cookie.
			const signed = sign(`${name}=v1.${expiryOf(cookie)}.${value}`, keys[0])
			setCookie(name, signed.slice(name.length + 1), cookie)
		},
	}
}
