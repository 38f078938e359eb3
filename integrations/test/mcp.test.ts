import assert from 'node:assert/strict'
import {test} from 'node:test'
import {Client} from '@modelcontextprotocol/sdk/client/index.js'
import {StreamableHTTPClientTransport} from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import {complaintsOf, forAllUsers, startDatabase, startProgram, users} from './support.ts'

test('an MCP tool uses a context that has a dispose', async t => {
	const database = await startDatabase(t)
	if (!database) return
	const server = await startProgram(t, 'mcp', database.env)
	await forAllUsers(async (user, headers) => {
		const client = new Client({name: 'test', version: '1.0.0'})
		await client.connect(new StreamableHTTPClientTransport(new URL('/mcp', server.url), {requestInit: {headers}}))
		const {content} = await client.callTool({name: 'add_note', arguments: {text: `by ${user}`}})
		await client.close()
		assert.deepEqual(content, [{type: 'text', text: `Saved for ${user}`}])
	})
	assert.deepEqual(
		await database.query('select author, text from notes order by author'),
		users.map(user => [user, `by ${user}`]),
	)
	assert.equal(complaintsOf(server), '')
})
