import {makeDxContext} from 'dx-server'
import {connect} from './database.js'

const connection = makeDxContext(connect, {dispose: ({release}) => release()})

const transaction = makeDxContext(
	async () => {
		const db = await connection()
		await db.query('begin')
		return db
	},
	{dispose: (db, {ok}) => db.query(ok ? 'commit' : 'rollback')},
)

/** Runs a statement in the transaction of the current request. */
export async function query<Row>(text: string, values: unknown[] = []) {
	const db = await transaction()
	return (await db.query<Row>(text, values)).rows
}
