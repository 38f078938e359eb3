import assert from 'node:assert/strict'
import {test} from 'node:test'
import {startProcess} from '../support/programs.ts'

test('hello', async t => {
	const {request} = await startProcess(t, 'examples/hello/server.ts')
	assert.equal((await request('/hello/world')).text, 'Hello, world')
	assert.deepEqual((await request('/echo', {json: [1]})).json, {received: [1]})
})

test('static files', async t => {
	const {request} = await startProcess(t, 'examples/static/server.ts')
	assert.match((await request('/')).text, /<h1>Static files/)
	assert.equal((await request('/style.css')).headers['cache-control'], 'public, max-age=3600')
})

test('contexts', async t => {
	const {request} = await startProcess(t, 'examples/contexts/server.ts')
	const headers = {'x-account': 'demo'}
	assert.equal((await request('/balance')).status, 403)
	assert.deepEqual((await request('/withdraw/30', {method: 'POST', headers})).json, {balance: 70})
	assert.equal((await request('/withdraw/99', {method: 'POST', headers})).status, 409)
	assert.deepEqual((await request('/balance', {headers})).json, {balance: 70})
})
