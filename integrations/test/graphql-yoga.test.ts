import assert from 'node:assert/strict'
import {test} from 'node:test'
import {forAllUsers, startProgram} from './support.ts'

test('a resolver of GraphQL Yoga reads a context', async t => {
	const server = await startProgram(t, 'graphql-yoga')
	const query = '{greeting(word: "Hello")}'
	await forAllUsers(async (user, headers) => {
		const expected = {data: {greeting: `Hello, ${user}`}}
		assert.deepEqual((await server.request('/graphql', {json: {query}, headers})).json, expected)
		assert.deepEqual((await server.request(`/graphql?${new URLSearchParams({query})}`, {headers})).json, expected)
	})
	assert.doesNotMatch(server.output, /DX_|Error/)
	assert.equal((await server.request('/graphql', {json: {query: query.padEnd(200_000)}})).status, 413)
})
