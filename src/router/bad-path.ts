// No route or file has a path with `..`, a NUL or a broken escape. But Express, or a proxy, may have a use for one.
import type {RequestScope} from '../core/scope.js'
import {foldCase, normaliseText, pathOf, splitTarget} from '../parse/path.js'
import {type Hit, matches, takesMethod} from './entry.js'

/**
 * Lets a request whose path could not be read pass `rows`, or throws `error` if one of them may be meant for it.
 * The error is also the answer if nothing else takes the request.
 */
export function passBadPath({exchange, mount}: RequestScope, rows: Hit[], error: unknown): void {
	const {url, method} = exchange.transport
	const literal = pathOf(normaliseText(splitTarget(url).path))
	const {segments} = literal.loose ?? literal
	const kept: string[] = []
	for (const name of segments) name === '..' ? kept.pop() : kept.push(name)
	const resolved = pathOf(`/${kept.join('/')}`)
	// Servers resolve `..` in many ways, but each only drops names. A name that did not decode could be any.
	const names = [...literal.segments, ...segments].map(foldCase)
	const mayHave = (key: string) => names.includes(key) || segments.join().includes('%')
	const isMeant = ({entry}: Hit) =>
		entry.isPrefix
			? takesMethod(entry, method) && entry.pattern.lead.every(({isParam, key}) => isParam || mayHave(key))
			: matches(entry, method, literal) || matches(entry, method, resolved)
	if (url[0] !== '/' || mount?.stripped === false || rows.some(isMeant)) throw error
	exchange.passed = {
		earlier: undefined,
		methods() {
			throw error
		},
	}
}
