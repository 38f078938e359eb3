// No route or file has a path with `..`, a NUL or a broken escape. But Express, or a proxy, may have a use for one.
import type {RequestScope} from '../core/scope.js'
import {foldCase, normaliseText, pathOf, splitTarget} from '../parse/path.js'
import {type Hit, takesMethod} from './entry.js'

/**
 * Lets a request whose path could not be read pass `rows`, or throws `error` if one of them may be meant for it.
 * The error is also the answer if nothing else takes the request.
 */
export function passBadPath({exchange, mount}: RequestScope, rows: Hit[], error: unknown): void {
	const {url, method} = exchange.transport
	const literal = pathOf(normaliseText(splitTarget(url).path))
	const {segments} = literal.loose ?? literal
	// Servers resolve `..` in many ways, but each only drops names, and the last one only if `..` follows it.
	const names = [...literal.segments, ...segments].map(foldCase)
	const last = names.findLast(Boolean)
	// Any route may be there to keep requests from what follows.
	function isMeant({entry}: Hit): boolean {
		const {lead, isExact} = entry.pattern
		// A name that did not decode could be any.
		const mayHave = (key: string) => names.includes(key) || (!isExact && segments.join().includes('%'))
		const end = lead.at(-1)
		const mayEnd = !isExact || last === '..' || end?.isParam || end?.key === last
		return takesMethod(entry, method) && mayEnd && lead.every(({isParam, key}) => isParam || mayHave(key))
	}
	if (url[0] !== '/' || mount?.stripped === false || rows.some(isMeant)) throw error
	exchange.passed = {
		earlier: undefined,
		methods() {
			throw error
		},
	}
}
