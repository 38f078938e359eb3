import assert from 'node:assert/strict'
import {test} from 'node:test'
import {forAllUsers, startProgram} from './support.ts'

test('a provider of NestJS reads a context', async t => {
	const server = await startProgram(t, 'nestjs')
	await forAllUsers(async (user, headers) => {
		assert.deepEqual((await server.request('/notes/7', {headers})).json, {id: '7', reader: user})
		assert.equal((await server.request('/me', {headers})).text, user)
	})
	assert.equal((await server.request('/other')).json.message, 'Cannot GET /other')
	assert.doesNotMatch(server.output, /DX_|Error/)
})
