import {parseCookie} from 'cookie'
import {headerText} from '../../helpers/index.js'
import {getHeader} from '../../index.js'

function decode(raw: string): string {
	const text = headerText(raw.length > 1 && raw.startsWith('"') && raw.endsWith('"') ? raw.slice(1, -1) : raw)
	if (!text.includes('%')) return text
	try {
		return decodeURIComponent(text)
	} catch {
		return text
	}
}

/**
 * Returns the request's cookies by name, decoded. If several have the same name, it returns the first.
 *
 * @example
 * const {theme = 'light'} = getCookies()
 */
export function getCookies(): Record<string, string | undefined> {
	return parseCookie(getHeader('cookie') ?? '', {decode})
}

/**
 * Returns the values of all the request's cookies with this name, in order. Cookies for different paths or domains can
 * have the same name.
 */
export function getCookieValues(name: string): string[] {
	const header = getHeader('cookie') ?? ''
	if (!header.includes(name)) return []
	return header.split(';').flatMap(pair => (pair.includes(name) ? (parseCookie(pair, {decode})[name] ?? []) : []))
}
