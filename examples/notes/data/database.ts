import {readFile} from 'node:fs/promises'
import {fileURLToPath} from 'node:url'

export interface Connection {
	query(text: string, values?: unknown[]): Promise<{rows: unknown[]}>
	release(): void
}

export interface Database {
	/** Waits for a free connection, which is the caller's alone until it is released. */
	connect(): Promise<Connection>
	close(): Promise<void>
}

const {DATABASE_URL, DATA_DIR} = process.env
const schema = await readFile(new URL('schema.sql', import.meta.url), 'utf8')

export const database: Database = DATABASE_URL
	? await (await import('./server.js')).openServer(DATABASE_URL, schema)
	: await (await import('./embedded.js')).openEmbedded(
			DATA_DIR || fileURLToPath(new URL('../.data', import.meta.url)),
			schema,
		)
