import assert from 'node:assert/strict'
import {test} from 'node:test'
import {startProcess} from '../support/programs.ts'

test('the two halves of the Express example share a user, a transaction and error replies', async t => {
	const server = await startProcess(t, 'examples/express/server.ts')
	const headers = {'x-user': 'me'}
	assert.equal((await server.request('/notes', {headers, json: {text: 'hello'}})).status, 201)
	assert.equal((await server.request('/notes', {headers, json: {}})).status, 400)
	assert.deepEqual((await server.request('/notes', {headers})).json, [{author: 'me', text: 'hello'}])
	assert.deepEqual((await server.request('/me', {headers})).json, {name: 'me'})
	for (const path of ['/me', '/notes']) assert.equal((await server.request(path)).json.status, 401)
	const home = await server.request()
	assert.match(home.text, /^1 notes/)
	assert.ok(home.headers['content-security-policy'])
})
