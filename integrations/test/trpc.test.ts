import assert from 'node:assert/strict'
import {test} from 'node:test'
import {createTRPCClient, httpBatchLink} from '@trpc/client'
import {complaintsOf, forAllUsers, startDatabase, startProgram} from './support.ts'

for (const file of ['server.ts', 'node-adapter.ts']) {
	test(`a mutation and a subscription of tRPC use a context that has a dispose: ${file}`, async t => {
		const database = await startDatabase(t)
		if (!database) return
		const server = await startProgram(t, 'trpc', database.env, file)
		await forAllUsers(async (user, headers) => {
			const client = createTRPCClient({links: [httpBatchLink({url: `${server.url}/trpc`, headers})]})
			await client.add.mutate(`first of ${user}`)
			await client.add.mutate(`second of ${user}`)
			await assert.rejects(client.add.mutate(7), error => error.data.httpStatus === 400)

			const events = await server.request('/trpc/replay', {headers})
			assert.match(events.headers['content-type'], /^text\/event-stream/)
			assert.deepEqual(events.text.match(/(?<=^data: ").*(?="$)/gm), [`first of ${user}`, `second of ${user}`])
		})
		assert.equal(complaintsOf(server), '')
	})
}
