// The library's table of media types is most of a small bundle's weight. So a bundle has it only if it serves on Node
// or sends files, and any other knows the common types.
import type {contentType, lookup} from 'mime-types'

type Library = {contentType: typeof contentType; lookup: typeof lookup}

let loadLibrary: (() => Library) | undefined

export function useAllMediaTypes(load: () => Library): void {
	loadLibrary = load
}

/** Each with its extensions, where those are not just its subtype. */
const commonTypes =
	'text/html,text/css,text/csv,text/plain txt text,text/javascript js mjs,text/markdown md,text/calendar ics,' +
	'text/yaml yaml yml,application/json,application/xml,application/pdf,application/zip,application/wasm,' +
	'application/octet-stream bin,image/svg+xml svg,image/png,image/jpeg jpeg jpg,image/gif,image/webp,image/avif'

/** Gives the media type for an extension such as `csv`, and leaves a media type as it is. */
export function expandType(typeOrExtension: string): string | undefined {
	if (typeOrExtension.includes('/')) return typeOrExtension
	if (loadLibrary) return loadLibrary().lookup(typeOrExtension) || undefined
	const extension = typeOrExtension.toLowerCase().replace(/.*\./, '')
	for (const row of commonTypes.split(',')) {
		const [type = '', ...extensions] = row.split(' ')
		if (extensions.length > 0 ? extensions.includes(extension) : type.endsWith(`/${extension}`)) return type
	}
	return undefined
}

/** The same, with the charset that the type implies. */
export function contentTypeOf(typeOrExtension: string): string | undefined {
	if (loadLibrary) return loadLibrary().contentType(typeOrExtension) || undefined
	const type = expandType(typeOrExtension)
	const isUtf8 = /^(?!.*charset)(?:text\/|application\/(?:json|javascript)(?:;|$))/i.test(type ?? '')
	return isUtf8 ? `${type}; charset=utf-8` : type
}
