import type {Step} from '../../index.js'
import {type Path, readPath} from '../../parse/path.js'
import {baseLength, takesMethod} from '../../router/entry.js'
import {type Row, walkRoutes} from '../../router/inspect.js'
import {joinPatterns} from '../../router/pattern.js'
import {samplesOf} from './samples.js'

export function rowsOf(app: Step): Row[] {
	return [...walkRoutes(app)].filter(row => row.entry.handler)
}

function matchesPath({entry, mounts}: Row, whole: Path): boolean {
	let path = whole
	for (const mount of mounts) {
		const length = baseLength(mount.entry, path)
		if (length === -1) return false
		path = path.after(length)
	}
	return entry.pattern.matcher.match(path) !== -1
}

function pathsFor(row: Row): Path[] {
	const patterns = row.entry.isPrefix ? [row.pattern, joinPatterns(row.pattern, '/*below')] : [row.pattern]
	return patterns.flatMap(samplesOf).flatMap(sample => {
		try {
			const path = readPath(sample)
			return matchesPath(row, path) ? path : []
		} catch {
			return []
		}
	})
}

/** The earlier rows that, between them, take every request that `rows[index]` could get. Empty if it can be reached. */
export function takersOf(rows: readonly Row[], index: number): Row[] {
	const row = rows[index] as Row
	const rivals = rows.slice(0, index).filter(rival => takesMethod(rival.entry, row.entry.method))
	// A handler that names `next` is meant to let later routers answer.
	const keeps = ({router, entry}: Row) => router === row.router || !/\bnext\b/.test(String(entry.handler))
	const paths = pathsFor(row)
	if (paths.length === 0) {
		const twins = rivals.filter(({pattern, entry}) => pattern === row.pattern && entry.isPrefix === row.entry.isPrefix)
		return twins.filter(keeps).slice(0, 1)
	}
	const takers = new Set<Row>()
	for (const path of paths) {
		const taker = rivals.find(rival => matchesPath(rival, path) && keeps(rival))
		if (taker === undefined) return []
		takers.add(taker)
	}
	return [...takers]
}
