import assert from 'node:assert/strict'
import {test} from 'node:test'
import {complaintsOf, forAllUsers, startDatabase, startProgram, users} from './support.ts'

test('the AI SDK saves a chat at the end of its stream, through a context that has a dispose', async t => {
	const database = await startDatabase(t)
	if (!database) return
	const server = await startProgram(t, 'ai-sdk', database.env)
	await forAllUsers(async (user, headers) => {
		const {text} = await server.request('/chat', {json: {prompt: `from ${user}`}, headers})
		assert.deepEqual(text.match(/(?<="delta":").*?(?=")/g), ['Hello, ', 'world'])
		assert.match(text, /data: \[DONE]\n\n$/)
	})
	assert.deepEqual(
		await database.query('select * from chats order by author'),
		users.map(user => [user, `from ${user}`, 'Hello, world']),
	)
	assert.equal(complaintsOf(server), '')
})
