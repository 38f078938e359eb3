import type {Row} from '../../router/inspect.js'
import {columns} from '../columns.js'
import type {Flags} from '../commands.js'
import {loadQuietly} from '../load.js'
import {exit, notice} from '../output.js'
import {rowsOf, takersOf} from './reach.js'

function warningFor(row: Row, takers: Row[]): string {
	const names = takers.map(({entry, pattern}) => `${entry.method} ${pattern}`).join(' and ')
	const isCertain = takers.every(({router}) => router === row.router)
	return `never reached: ${names} ${takers.length > 1 ? 'come' : 'comes'} first${isCertain ? '' : ', with no next()'}`
}

export async function run(entry: string, flags: Flags): Promise<void> {
	const rows = rowsOf((await loadQuietly(entry, flags)).app)
	let unreachable = 0
	const table = rows.map((row, index) => {
		const takers = takersOf(rows, index)
		if (takers.length > 0) unreachable++
		const notes = [row.entry.isPrefix && 'guard', takers.length > 0 && warningFor(row, takers)]
		return [row.entry.method, row.pattern, notes.filter(Boolean).join(', ')]
	})
	if (rows.length > 0) console.log(columns(table).join('\n'))
	else notice('found no routes. It cannot see those inside a plain function, lazily loaded middleware or Express.')
	if (unreachable > 0)
		notice(`${unreachable} of ${rows.length} can never be reached. Put the more specific route first.`)
	await exit(flags.check && unreachable > 0 ? 1 : 0)
}
