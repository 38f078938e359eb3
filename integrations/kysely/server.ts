import {chain, getJson, HttpError, makeDxContext, router, serve, setEmpty, setJson, validate} from 'dx-server'
import {Kysely, PostgresDialect, sql} from 'kysely'
import {Pool} from 'pg'
import {z} from 'zod'

const pool = new Pool({connectionString: process.env.DATABASE_URL}).on('error', console.error)
const db = new Kysely<{seats: {seat: number}}>({dialect: new PostgresDialect({pool})})
await sql`create table if not exists seats (seat integer primary key)`.execute(db)

const transaction = makeDxContext(() => db.startTransaction().execute(), {
	async dispose(tx, {ok}) {
		try {
			if (ok) await tx.commit().execute()
		} finally {
			// Also after a failed commit, since Kysely keeps the connection until one of the two succeeds.
			if (!tx.isCommitted) await tx.rollback().execute()
		}
	},
})

async function book(seat: number) {
	const insert = (await transaction()).insertInto('seats').values({seat})
	const {numInsertedOrUpdatedRows} = await insert.onConflict(conflict => conflict.doNothing()).executeTakeFirstOrThrow()
	if (!numInsertedOrUpdatedRows) throw new HttpError(409, `seat ${seat} is taken`)
}

const app = chain(
	router.post({
		async '/seats'() {
			for (const seat of await validate(z.array(z.int32()), getJson())) await book(seat)
			setEmpty()
		},
	}),
	router.get({'/seats': async () => setJson(await db.selectFrom('seats').selectAll().orderBy('seat').execute())}),
)

console.log((await serve(app, {onClose: () => db.destroy()})).url)
