import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {test} from 'node:test'
import {freePort} from '../../test/support/programs.ts'
import {complaintsOf, startProgram} from './support.ts'

test('better-auth signs a user up and out, and its hook reads a context', async t => {
	const PORT = await freePort()
	const origin = `http://127.0.0.1:${PORT}`
	const env = {PORT, BETTER_AUTH_URL: origin, BETTER_AUTH_SECRET: randomBytes(32).toString('base64')}
	const server = await startProgram(t, 'better-auth', env)
	assert.equal((await server.request('/me')).status, 401)

	const signUp = await server.request('/api/auth/sign-up/email', {
		json: {name: 'Reader', email: 'reader@example.com', password: 'long enough to be taken'},
		headers: {origin, 'accept-language': 'de-CH'},
	})
	assert.equal(signUp.status, 200, signUp.text)
	const headers = {origin, cookie: signUp.headers['set-cookie'].map(line => line.split(';')[0]).join('; ')}
	const {email, language} = (await server.request('/me', {headers})).json
	assert.deepEqual([email, language], ['reader@example.com', 'de'])

	assert.equal((await server.request('/api/auth/sign-out', {json: {}, headers})).status, 200)
	assert.equal((await server.request('/me', {headers})).status, 401)
	assert.equal(complaintsOf(server), '')
})
