/** Lines of text in which the cells of `rows` stand under each other. */
export function columns(rows: string[][]): string[] {
	const widths: number[] = []
	for (const row of rows)
		for (const [index, cell] of row.entries()) widths[index] = Math.max(widths[index] ?? 0, cell.length)
	return rows.map(row =>
		row
			.map((cell, index) => cell.padEnd(widths[index] as number))
			.join('  ')
			.trimEnd(),
	)
}
