import {reportError} from 'dx-server'
import pg from 'pg'
import type {Database} from './database.js'

/** A PostgreSQL server, through a pool. */
export async function openServer(url: string, schema: string): Promise<Database> {
	const pool = new pg.Pool({connectionString: url, connectionTimeoutMillis: 5000, statement_timeout: 10_000})
	// Without listeners, a lost connection would end the process. One that is in use also fails its next query.
	pool.on('error', error => reportError(new Error(`An idle database connection was lost: ${error.message}`)))
	pool.on('connect', client => client.on('error', () => {}))
	await pool.query(schema)
	return {connect: () => pool.connect(), close: () => pool.end()}
}
