type Values = Record<string, unknown>

/** A value as the text that stands for it in a URL, a header or a form. */
export function toText(value: unknown): string {
	return value instanceof Date ? value.toISOString() : String(value)
}

function isNested(value: unknown): value is object {
	return typeof value === 'object' && !(value instanceof Date || value instanceof Blob)
}

/** Spells nested values with the brackets that the server reads. `null` and `undefined` are left out. */
export function toPairs(value: unknown, name = ''): [string, string | Blob][] {
	if (value === undefined || value === null) return []
	if (!isNested(value)) return [[name, value instanceof Blob ? value : toText(value)]]
	if (value instanceof URLSearchParams || value instanceof FormData) return [...value]
	// Only a key that is given twice makes a list without brackets.
	const repeats = Array.isArray(value) && value.length > 1 && !value.some(isNested)
	return Object.entries(value).flatMap(([key, inner]) =>
		toPairs(inner, repeats ? name : name ? `${name}[${key}]` : key),
	)
}

export function toSearch(fields: unknown): URLSearchParams {
	return new URLSearchParams(toPairs(fields) as [string, string][])
}

export function hasFile(value: unknown): boolean {
	return value instanceof Blob || (isNested(value) && Object.values(value ?? {}).some(hasFile))
}

/** An escaped character, or a param in either syntax: what leads to it, its sign and name, its own pattern, its modifier. */
const token =
	/\\(.)|([/.]?)(?:([:*])("[^"]*"|[\p{ID_Continue}$]+)|(?=\())(\((?:\\.|\([^)]*\)|[^)])*\))?([?+]|\*(?!\w))?/gu
/** The innermost optional part. */
const group = /(?<!\\)\{([^{}]*)\}\??/
/** Stands for a param that has no value. No filled-in text can hold it. */
const gap = '\0'

/** Fills in a route's pattern. Throws rather than give a path that would lead to another route. */
export function toPath(pattern: string, params: Values = {}): string {
	let unnamed = 0
	let path = pattern.replace(token, (_, escaped, lead, sign, name, own, modifier) => {
		if (escaped) return encodeURIComponent(escaped)
		const key = name?.replaceAll('"', '') ?? unnamed++
		const value = (Object.hasOwn(params, key) ? params[key] : undefined) ?? []
		const spans = sign === '*' || modifier === '*' || modifier === '+' || /^\(\.[*+]\)$/.test(own)
		const parts = [value].flat().map(toText)
		const text = (spans && !Array.isArray(value) ? toText(value).split('/') : parts)
			.map(encodeURIComponent)
			.join(spans ? '/' : ',')
		if (text) return lead + text
		return modifier === '?' || modifier === '*' ? '' : own === '(.*)' ? lead : gap
	})
	while (group.test(path)) path = path.replace(group, (_, inside) => (inside.includes(gap) ? '' : inside))
	// `fetch` would resolve dot segments, and take what follows two leading slashes for a host.
	if (path.includes(gap) || /^\/\/|\/\.\.?(?:\/|$)/.test(path)) {
		throw new TypeError(`A path parameter of ${pattern} is missing, empty, "." or ".."`)
	}
	return path || '/'
}
