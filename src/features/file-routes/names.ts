import {DxError} from '../../index.js'

/** What the name of one file or folder means in a path. */
export interface Segment {
	/** In the router's syntax. */
	readonly pattern: string
	/** The same for all names that match the same text. */
	readonly shape: string
	readonly kind: (typeof kinds)[number]
	readonly params: readonly string[]
}

/** In the order in which they are tried. */
const kinds = ['fixed', 'mixed', 'param', 'rest'] as const
const paramName = /^[A-Za-z_$][\w$]*$/

export function badRouteFile(file: string, problem: string, options?: ErrorOptions): DxError {
	return new DxError('DX_BAD_ROUTE_FILE', `${file}: ${problem}`, options)
}

function escapeText(text: string): string {
	return text.replaceAll('%', '%25').replace(/[{}()+?!:*\\]/g, '\\$&')
}

/** Reads a name such as `about`, `[id]`, `[id].json` or `[...rest]`. `file` is for messages. */
export function readSegment(name: string, file: string): Segment {
	const rest = /^\[\.\.\.(.*)\]$/.exec(name)?.[1]
	// Text stands at even places, and the names of params between.
	const parts = rest === undefined ? name.normalize().split(/\[([^[\]]*)\]/) : ['', rest, '']
	const texts = parts.filter((_, index) => index % 2 === 0)
	const params = parts.filter((_, index) => index % 2 === 1)
	if (!params.every(param => paramName.test(param)) || texts.some(text => /[[\]]/.test(text))) {
		const advice = 'Write a path parameter as [noteId] and the rest of a path as [...rest], with letters, digits and _.'
		throw badRouteFile(file, `"${name}" is not a valid route name. ${advice}`)
	}
	if (rest !== undefined) return {pattern: `*${rest}`, shape: '*', kind: 'rest', params}

	const spelled = parts.map((part, index) => {
		if (index % 2 === 0) return escapeText(part)
		return /^[\p{ID_Continue}$]/u.test(parts[index + 1] as string) ? `:"${part}"` : `:${part}`
	})
	const shape = texts.join('[]').toLowerCase()
	const kind = params.length === 0 ? 'fixed' : shape === '[]' ? 'param' : 'mixed'
	return {pattern: spelled.join(''), shape, kind, params}
}

function compareSegments(a: Segment, b: Segment): number {
	if (a.kind !== b.kind) return kinds.indexOf(a.kind) - kinds.indexOf(b.kind)
	// Of `[name].gz` and `[name].tar.gz`, the longer says more.
	if (a.kind === 'mixed' && a.shape.length !== b.shape.length) return b.shape.length - a.shape.length
	return a.shape === b.shape ? 0 : a.shape < b.shape ? -1 : 1
}

/** Puts the more specific path first, and a path before those below it. Gives 0 for two that match the same. */
export function comparePaths(a: readonly Segment[], b: readonly Segment[]): number {
	for (let index = 0; index < a.length && index < b.length; index++) {
		const order = compareSegments(a[index] as Segment, b[index] as Segment)
		if (order !== 0) return order
	}
	return a.length - b.length
}
