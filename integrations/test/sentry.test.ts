import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getBuffer, setJson} from 'dx-server'
import {start} from '../../test/support/server.ts'
import {startProgram} from './support.ts'

/** Stands where Sentry's server would. An envelope is a line of its own, and then a header and a payload for each item. */
async function startReceiver(t) {
	const items = []
	const {port} = await start(t, async () => {
		const [, ...lines] = String(await getBuffer()).split('\n')
		for (let at = 0; at + 1 < lines.length; at += 2) items.push([JSON.parse(lines[at]).type, JSON.parse(lines[at + 1])])
		setJson({})
	})
	const received = wanted => items.filter(([type]) => type === wanted).map(([, payload]) => payload)
	return {dsn: `http://key@127.0.0.1:${port}/1`, received}
}

const traceNames = {
	static: received => received('transaction').map(({transaction}) => transaction),
	stream: received =>
		received('span').flatMap(({items}) => items.filter(span => span.is_segment).map(({name}) => name)),
}

for (const [lifecycle, namesIn] of Object.entries(traceNames)) {
	test(`Sentry gets the error, and names it and the traces by the route: ${lifecycle}`, async t => {
		const {dsn, received} = await startReceiver(t)
		const server = await startProgram(t, 'sentry', {SENTRY_DSN: dsn, SENTRY_TRACE_LIFECYCLE: lifecycle})
		const statusOf = async (path, user) => (await server.request(path, {headers: {'x-user': user}})).status
		const statuses = await Promise.all([statusOf('/notes/7', 'a'), statusOf('/notes/13', 'b'), statusOf('/other', 'c')])
		assert.deepEqual(statuses, [200, 500, 404])
		server.child.kill('SIGTERM')
		await server.exited

		assert.deepEqual(
			received('event').map(({exception, transaction, user}) => [
				exception.values[0].value,
				transaction,
				user.username,
			]),
			[['the note is unreadable', 'GET /notes/:id', 'b']],
		)
		assert.deepEqual(
			namesIn(received).filter(name => name.includes('/notes')),
			['GET /notes/:id', 'GET /notes/:id'],
		)
	})
}
