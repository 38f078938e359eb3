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
	const values: string[] = []
	// Only pairs that contain the name are parsed, since a session asks on every request.
	for (let found = header.indexOf(name); found !== -1 && found < header.length; ) {
		const end = header.indexOf(';', found) + 1 || header.length
		const value = parseCookie(header.slice(header.lastIndexOf(';', found) + 1, end), {decode})[name]
		if (value !== undefined) values.push(value)
		found = header.indexOf(name, end)
	}
	return values
}
