import {isUtf8} from 'node:buffer'
import {parseCookie} from 'cookie'
import {getHeader} from '../../index.js'

function decode(raw: string): string {
	let text = raw.length > 1 && raw.startsWith('"') && raw.endsWith('"') ? raw.slice(1, -1) : raw
	// Browsers send what a script stored as UTF-8, and Node reads headers as Latin-1.
	if (/[\x80-\xff]/.test(text)) {
		const bytes = Buffer.from(text, 'latin1')
		if (isUtf8(bytes)) text = bytes.toString()
	}
	if (!text.includes('%')) return text
	try {
		return decodeURIComponent(text)
	} catch {
		return text
	}
}

/**
 * The cookies that the request brought, decoded, by name. Of two with one name, the first counts.
 *
 * @example
 * const {theme = 'light'} = getCookies()
 */
export function getCookies(): Record<string, string | undefined> {
	return parseCookie(getHeader('cookie') ?? '', {decode})
}
