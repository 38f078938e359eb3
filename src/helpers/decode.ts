import {type BodyOptions, bodySettings} from '../parse/body-options.js'
import {charsetOf, decodeText} from '../parse/charset.js'
import {type Fields, parseForm} from '../parse/parameters.js'

/**
 * Decodes bytes as `getText` does. It uses a byte order mark if there is one, then `charset`, then UTF-8. It throws a
 * 400 for invalid bytes, and a 415 for an unknown charset.
 */
export function textFromBytes(bytes: Buffer, charset?: string): string {
	return decodeText(bytes, charsetOf(bytes, charset))
}

/** Parses URL-encoded text as `getUrlEncoded` does, with the same nesting, limits and defaults. */
export function urlEncodedFromText(text: string, options?: BodyOptions): Fields {
	return parseForm(Buffer.from(text), undefined, bodySettings('urlEncodedFromText()', options))
}
