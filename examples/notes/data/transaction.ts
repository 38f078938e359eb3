import {makeDxContext} from 'dx-server'
import {database} from './database.js'

/**
 * One transaction per request, begun by its first query. It ends before the reply is sent, so a client that sees
 * success knows that its change is stored. An error, caught or not, or a status of 400 or more rolls it back.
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
		return connection
	},
	{
		async dispose(connection, {ok}) {
			try {
				await connection.query(ok ? 'commit' : 'rollback')
			} finally {
				connection.release()
			}
		},
	},
)

/** Runs a query in the request's transaction. Values travel as parameters, never as part of the text. */
export async function sql<Row = unknown>(parts: TemplateStringsArray, ...values: unknown[]): Promise<Row[]> {
	const connection = await transaction()
	const text = parts.reduce((before, part, index) => `${before}$${index}${part}`)
	return (await connection.query(text, values)).rows as Row[]
}
