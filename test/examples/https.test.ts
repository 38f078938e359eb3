import assert from 'node:assert/strict'
import {test} from 'node:test'
import {startProcess} from '../support/programs.ts'
import {clientOf} from '../support/server.ts'

test('the HTTPS example serves one app on two ports, and one signal closes both', async t => {
	const env = {TLS_KEY: 'test/fixtures/tls/key.pem', TLS_CERT: 'test/fixtures/tls/cert.pem', HTTPS_PORT: '0'}
	const plain = await startProcess(t, 'examples/https/server.ts', {env})
	const secureUrl = `https://127.0.0.1:${(await plain.printed(/https:\/\/localhost:(\d+)/))[1]}`

	assert.equal((await plain.request()).text, 'http: with HTTP/1.1')
	assert.equal((await clientOf(secureUrl).request()).text, 'https: with HTTP/1.1')
	assert.equal((await clientOf(secureUrl, true).request()).text, 'https: with HTTP/2.0')
	const {status, headers} = await plain.request('/account?tab=keys')
	assert.deepEqual([status, headers.location], [308, `${secureUrl}/account?tab=keys`])
	assert.equal((await clientOf(secureUrl).request('/account')).status, 200)

	plain.child.kill('SIGTERM')
	assert.deepEqual(await plain.exited, {code: 0, signal: null})
})
