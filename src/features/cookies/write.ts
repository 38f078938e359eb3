import {parseSetCookie} from 'cookie'
import {linesOf} from '../../helpers/internal.js'
import {getReplyHeader, headersSent, onHeaders, setHeader} from '../../index.js'
import {type CookieOptions, cookieLine} from './line.js'

const getLines = () => linesOf(getReplyHeader('Set-Cookie'))

/** What makes two lines the same cookie to a browser. */
function identityOf(line: string): string {
	const {name, domain = '', path = '', partitioned = false} = parseSetCookie(line)
	return [name, domain.toLowerCase().replace(/^\./, ''), path, partitioned].join(';')
}

/** Code that knows only its own cookies, such as a proxy or an Express handler, may have set the whole header. */
function restore(line: string): void {
	const lines = getLines()
	if (lines.length === 0 || lines.includes(line)) return
	if (!lines.map(identityOf).includes(identityOf(line))) setHeader('Set-Cookie', [...lines, line])
}

/**
 * Sets a cookie, whichever code writes the response. By default it is `HttpOnly`, `SameSite=Lax` and, on HTTPS,
 * `Secure`. Throws if browsers would reject the cookie, for example because it exceeds 4,096 bytes.
 *
 * @example
 * setCookie('theme', 'dark', {maxAge: 365 * 24 * 60 * 60})
 */
export function setCookie(name: string, value: string, options?: CookieOptions): void {
	const line = cookieLine(name, value, options)
	const lines = getLines().filter(other => !other.startsWith(`${name}=`) || identityOf(other) !== identityOf(line))
	lines.push(line)
	setHeader('Set-Cookie', lines)
	// A setter that came too late has changed nothing, and must not do so later.
	if (!headersSent() && getLines().includes(line)) onHeaders(() => restore(line))
}

/** Tells the browser to delete a cookie. Pass the `domain`, `path` and `partitioned` that it was set with. */
export function deleteCookie(name: string, options: CookieOptions = {}): void {
	setCookie(name, '', {...options, maxAge: 0, expires: new Date(0)})
}
