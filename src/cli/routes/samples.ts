import {parse} from 'path-to-regexp'
import {encodePath, spellVersion8} from '../../features/api/paths.js'

/** Values that no route would spell out, and that no narrower pattern would take all of. */
const fillings = [
	{param: 'x~Zq', wildcard: 'x~Zq'},
	{param: '90817', wildcard: '90817/x~Zq'},
	{param: 'q.z-y', wildcard: 'q.z-y/'.repeat(20).slice(0, -1)},
]
/** Each optional part doubles the number of samples. */
const mostOptionalParts = 8

/** Paths that stand for all that a pattern may match. There are none for syntax that only version 6 knows. */
export function samplesOf(pattern: string): string[] {
	if (pattern.split('{').length > mostOptionalParts + 1) return []
	try {
		const spellings = spellVersion8(parse(pattern).tokens)
		const filled = fillings.flatMap(({param, wildcard}) =>
			spellings.map(parts =>
				parts.map(part => (typeof part === 'string' ? encodePath(part) : part.isRest ? wildcard : param)),
			),
		)
		const paths = filled.map(parts => parts.join('').replace(/\/$/, ''))
		// An earlier route may be strict or sensitive where this one is not.
		return [...new Set(paths.flatMap(path => [path || '/', `${path}/`, path.toUpperCase() || '/']))]
	} catch {
		return []
	}
}
