import {readFile} from 'node:fs/promises'
import {PGlite} from '@electric-sql/pglite'
import {fault} from './schemas.js'

/** PostgreSQL inside this process. Without a folder, it is in memory. */
export const db = await PGlite.create(process.env.DATA_DIR)
await db.exec(await readFile(new URL('schema.sql', import.meta.url), 'utf8'))

/** Runs a query whose values are sent as parameters. A value that must be unique and is taken is the client's fault. */
export async function sql<Row>(text: TemplateStringsArray, ...values: unknown[]): Promise<Row[]> {
	const {rows} = await db.sql<Row>(text, ...values.map(value => value ?? null)).catch(error => {
		throw error.code === '23505' ? fault(409, error.constraint, 'has already been taken') : error
	})
	return rows
}

/** The first row, or a 404. */
export function found<Row>(name: string, [row]: Row[]): Row {
	if (row === undefined) throw fault(404, name, 'not found')
	return row
}
