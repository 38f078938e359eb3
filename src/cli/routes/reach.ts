import {type Composed, partsKey, tableKey} from '../../core/chain.js'
import {type Path, readPath} from '../../parse/path.js'
import type {StepTable} from '../../router/dispatch.js'
import {baseLength, type Entry, takesMethod} from '../../router/entry.js'
import {joinPatterns} from '../../router/pattern.js'
import {samplesOf} from './samples.js'

/** A route or a guard, with the mounts around it. */
export interface Row {
	readonly entry: Entry
	readonly mounts: readonly Entry[]
	readonly pattern: string
	/** The same for the rows of one router, where the first match is the only one. */
	readonly router: object
	/** Whether its handler names `next`, and so is meant to let later routers answer. */
	readonly passesOn: boolean
}

/** The rows of an app, in the order of `listRoutes`. */
export function rowsOf(step: Composed, mounts: Entry[] = []): Row[] {
	const table = step[tableKey] as StepTable | undefined
	if (table === undefined) return (step[partsKey] ?? []).flatMap(part => rowsOf(part, mounts))
	const routers: object[] = []
	return table.rows().flatMap(({entry, after}) => {
		if (entry.handler === undefined) return rowsOf(entry.steps as Composed, [...mounts, entry])
		routers[after] ??= {}
		const pattern = [...mounts, entry].reduce((prefix, {pattern}) => joinPatterns(prefix, pattern.source), '')
		return {entry, mounts, pattern, router: routers[after], passesOn: /\bnext\b/.test(String(entry.handler))}
	})
}

function matchesPath({entry, mounts}: Row, whole: Path): boolean {
	let path = whole
	for (const mount of mounts) {
		const length = baseLength(mount, path)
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
	const rivals = rows
		.slice(0, index)
		.filter(rival => takesMethod(rival.entry, row.entry.method) && (rival.router === row.router || !rival.passesOn))
	const paths = pathsFor(row)
	if (paths.length === 0) {
		const twin = rivals.find(({pattern, entry}) => pattern === row.pattern && entry.isPrefix === row.entry.isPrefix)
		return twin ? [twin] : []
	}
	const takers = new Set<Row>()
	for (const path of paths) {
		const taker = rivals.find(rival => matchesPath(rival, path))
		if (taker === undefined) return []
		takers.add(taker)
	}
	return [...takers]
}
