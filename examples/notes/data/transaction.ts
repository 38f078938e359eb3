import {makeDxContext, waitUntil} from 'dx-server'
import {database} from './database.js'

/**
 * One transaction per request, begun by its first query. It ends before the reply is sent, so a client that sees
 * success knows that its change is stored. Any reply of 400 or more rolls it back.
 */
const transaction = makeDxContext(
	async () => {
		const connection = await database.connect()
		try {
			await connection.query('begin')
		} catch (error) {
			connection.release()
			throw error
		}
		return {connection, whenCommitted: [] as (() => Promise<void>)[]}
	},
	{
		async dispose({connection, whenCommitted}, {status, aborted}) {
			const commits = status < 400 && !aborted
			try {
				await connection.query(commits ? 'commit' : 'rollback')
			} finally {
				connection.release()
			}
			if (commits) for (const task of whenCommitted) waitUntil(task())
		},
	},
)

/** Runs a query in the request's transaction. Values travel as parameters, never as part of the text. */
export async function sql<Row = unknown>(parts: TemplateStringsArray, ...values: unknown[]): Promise<Row[]> {
	const {connection} = await transaction()
	const text = parts.reduce((before, part, index) => `${before}$${index}${part}`)
	return (await connection.query(text, values)).rows as Row[]
}

/** Puts off what others must not hear of until it is true. */
export async function afterCommit(task: () => Promise<void>): Promise<void> {
	const {whenCommitted} = await transaction()
	whenCommitted.push(task)
}
