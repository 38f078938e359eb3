import {type BodyOptions, bodySettings} from '../parse/body-options.js'
import {charsetOf, decodeText} from '../parse/charset.js'
import {type Fields, parseForm} from '../parse/parameters.js'

/**
 * Decodes bytes as `getText` does: by a byte order mark, else as `charset`, else as UTF-8. Bytes that are not valid are
 * a 400, and an unknown charset is a 415.
 */
export function textFromBytes(bytes: Buffer, charset?: string): string {
	return decodeText(bytes, charsetOf(bytes, charset))
}

/** Parses URL-encoded text as `getUrlEncoded` does, with the same nesting, limits and defaults. */
export function urlEncodedFromText(text: string, options?: BodyOptions): Fields {
	return parseForm(Buffer.from(text), undefined, bodySettings('urlEncodedFromText()', options))
}
