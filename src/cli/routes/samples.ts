import type {Token} from 'path-to-regexp'
import libraries from '../../base/libraries.cjs'
import {encodePath, normaliseText} from '../../parse/path.js'

/** Values that no route would spell out, and that no narrower pattern would take all of. */
const fillings = [
	{param: 'x~Zq', wildcard: 'x~Zq'},
	{param: '90817', wildcard: '90817/x~Zq'},
	{param: 'q.z-y', wildcard: 'q.z-y/'.repeat(20).slice(0, -1)},
]
/** Each optional part doubles the number of samples. */
const mostOptionalParts = 8

function spell(tokens: Token[], filling: (typeof fillings)[number]): string[] {
	let paths = ['']
	for (const token of tokens) {
		const endings =
			token.type === 'group'
				? ['', ...spell(token.tokens, filling)]
				: [token.type === 'text' ? encodePath(normaliseText(token.value)) : filling[token.type]]
		paths = paths.flatMap(path => endings.map(ending => path + ending))
	}
	return paths
}

/** Paths that stand for all that a pattern may match. There are none for syntax that only version 6 knows. */
export function samplesOf(pattern: string): string[] {
	if (pattern.split('{').length > mostOptionalParts + 1) return []
	try {
		const {tokens} = libraries.pathToRegexp().parse(pattern)
		const paths = fillings.flatMap(filling => spell(tokens, filling)).map(path => path.replace(/\/$/, ''))
		// An earlier route may be strict or sensitive where this one is not.
		return [...new Set(paths.flatMap(path => [path || '/', `${path}/`, path.toUpperCase() || '/']))]
	} catch {
		return []
	}
}
