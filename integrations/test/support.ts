import {join} from 'node:path'
import {Client} from 'pg'
import {startPostgres} from '../../test/support/postgres.ts'
import {repository, run} from '../../test/support/programs.ts'
import {clientOf} from '../../test/support/server.ts'

/** Runs a program in its own folder until the test ends. Gives what `run` and `clientOf` give. */
export async function startProgram(t, folder, env = {}, file = 'server.ts') {
	const running = run(t, process.execPath, ['--import=tsx', file], {
		cwd: join(repository, 'integrations', folder),
		env: {PORT: '0', DO_NOT_TRACK: '1', BETTER_AUTH_TELEMETRY: '0', ...env},
	})
	const [, port] = await running.printed(/^http:\/\/(?:localhost|127\.0\.0\.1):(\d+)$/m)
	return Object.assign(running, clientOf(`http://127.0.0.1:${port}`))
}

/** Starts PostgreSQL. Gives a program's `env`, and `query`, which resolves to rows as lists. */
export async function startDatabase(t) {
	const postgres = await startPostgres(t)
	if (!postgres) return undefined
	async function query(text) {
		const client = new Client(postgres.url)
		await client.connect()
		return (await client.query({text, rowMode: 'array'}).finally(() => client.end())).rows
	}
	return {env: {DATABASE_URL: postgres.url}, query}
}

/** More users than a pool of pg has connections, so that a test hangs if one is not given back. */
export const users = Array.from({length: 12}, (_, index) => `user-${String(index).padStart(2, '0')}`)

/** Calls `visit` for all users at once, so that a context of one request would show in another. */
export const forAllUsers = visit => Promise.all(users.map(user => visit(user, {'x-user': user})))

/** Whatever a program has printed besides its URL, such as an error report. */
export const complaintsOf = ({output}) => output.replace(/^http:\S+\n/m, '')
