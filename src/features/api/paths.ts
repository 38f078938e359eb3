import * as version8 from 'path-to-regexp'
import * as version6 from 'path-to-regexp-6'

/** A param of a path. */
export interface PathParam {
	name: string
	/** Whether it may span segments. */
	isRest: boolean
}

/** Fixed text and params, in order. */
type Spelling = (string | PathParam)[]

/** Every way to pick one spelling from each list, in turn. */
function combine(choices: Spelling[][]): Spelling[] {
	return choices.reduce((heads, tails) => heads.flatMap(head => tails.map(tail => [...head, ...tail])), [[]])
}

export function spellVersion8(tokens: version8.Token[]): Spelling[] {
	return combine(
		tokens.map(token => {
			if (token.type === 'group') return [[], ...spellVersion8(token.tokens)]
			return [[token.type === 'text' ? token.value : {name: token.name, isRest: token.type === 'wildcard'}]]
		}),
	)
}

function spellVersion6(tokens: version6.Token[]): Spelling[] {
	return combine(
		tokens.map(token => {
			if (typeof token === 'string') return [[token]]
			const {name, prefix, suffix, modifier, pattern} = token
			const param = {name: String(name), isRest: modifier === '*' || modifier === '+' || pattern === '.*'}
			const present = pattern ? [prefix, param, suffix] : [prefix, suffix]
			return modifier === '?' || modifier === '*' ? [[], present] : [present]
		}),
	)
}

function spell(pattern: string): Spelling[] {
	try {
		return spellVersion8(version8.parse(pattern).tokens)
	} catch {
		return spellVersion6(version6.parse(pattern))
	}
}

/** Spells text as a URL does, whether or not it was escaped. A `%` that begins no escape means itself. */
export function encodePath(text: string): string {
	const encode = (segment: string) => encodeURI(segment).replace(/[/?#]/g, encodeURIComponent)
	return text.replace(/[^/]+/g, segment => {
		try {
			return encode(decodeURIComponent(segment))
		} catch {
			return encode(segment)
		}
	})
}

/** A path of the document. */
export interface PathTemplate {
	path: string
	params: PathParam[]
	/** The path without its params' names. OpenAPI allows only one path for each. */
	key: string
}

/** The paths that a pattern stands for. OpenAPI has no optional parts, so there is one with each and one without. */
export function templatesOf(pattern: string): PathTemplate[] {
	return spell(pattern).map(spelling => {
		const write = (param: (name: string) => string) =>
			spelling.map(part => (typeof part === 'string' ? encodePath(part) : param(part.name))).join('')
		const rooted = (path: string) => (path[0] === '/' ? path : `/${path}`)
		return {
			path: rooted(write(name => `{${name}}`)),
			params: spelling.filter(part => typeof part !== 'string'),
			key: rooted(write(() => '{}')),
		}
	})
}
