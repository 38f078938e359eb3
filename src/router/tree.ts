import {foldCase, type Path} from '../helpers/path.js'
import {type Hit, matches} from './entry.js'

class Branch {
	fixed: Map<string, Branch> | undefined = undefined
	param: Branch | undefined = undefined
	/** Rows that match only paths which end here, by ascending index. */
	readonly exact: number[] = []
	/** Rows that may match any path through here. */
	readonly open: number[] = []
}

/** Narrows a table down to the rows that a path may match. Each row's own pattern has the last word. */
export class Tree {
	private readonly rows: readonly Hit[]
	private readonly root = new Branch()

	constructor(rows: readonly Hit[]) {
		this.rows = rows
		for (const [index, {entry}] of rows.entries()) {
			let branch = this.root
			for (const {isParam, key} of entry.pattern.lead) {
				const child: Branch = (isParam ? branch.param : branch.fixed?.get(key)) ?? new Branch()
				if (isParam) branch.param = child
				else branch.fixed = (branch.fixed ?? new Map()).set(key, child)
				branch = child
			}
			branch[entry.pattern.isExact ? 'exact' : 'open'].push(index)
		}
	}

	/** The first row from index `from` on that matches. */
	find(from: number, method: string, path: Path): Hit | undefined {
		let best = this.rows.length
		this.visit(path, list => {
			for (const index of list) {
				if (index >= best) break
				if (index >= from && matches((this.rows[index] as Hit).entry, method, path)) best = index
			}
		})
		return this.rows[best]
	}

	/** The rows from `from` up to `to` that may match. */
	candidates(from: number, to: number, path: Path): Hit[] {
		const indexes: number[] = []
		this.visit(path, list => {
			for (const index of list) if (index >= from && index < to) indexes.push(index)
		})
		return indexes.map(index => this.rows[index] as Hit)
	}

	private visit(path: Path, look: (list: number[]) => void): void {
		walk(this.root, path.segments, 0, look)
		if (path.loose) walk(this.root, path.loose.segments, 0, look)
	}
}

function walk(branch: Branch, segments: string[], depth: number, look: (list: number[]) => void): void {
	if (branch.open.length > 0) look(branch.open)
	const segment = segments[depth]
	const isEnd = segment === undefined || (segment === '' && depth === segments.length - 1)
	if (isEnd && branch.exact.length > 0) look(branch.exact)
	if (segment === undefined) return
	const fixed = branch.fixed && (branch.fixed.get(segment) ?? branch.fixed.get(foldCase(segment)))
	if (fixed) walk(fixed, segments, depth + 1, look)
	if (branch.param) walk(branch.param, segments, depth + 1, look)
}
