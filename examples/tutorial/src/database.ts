import {PGlite} from '@electric-sql/pglite'

const database = await PGlite.create(process.env.DATA_DIR || '.data')
await database.exec(`
	create table if not exists users (name text primary key, salt text not null, hash text not null);
	create table if not exists seats (number integer primary key, guest text);
	insert into seats select generate_series(1, 3) on conflict do nothing;
`)

let lastTurn = Promise.resolve()

/** PGlite has one connection, so each caller waits until the one before has released it. */
export async function connect() {
	const previous = lastTurn
	let release = () => {}
	lastTurn = new Promise(resolve => {
		release = resolve
	})
	await previous
	return {query: database.query.bind(database), release}
}

export const closeDatabase = () => database.close()
