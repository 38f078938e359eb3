import assert from 'node:assert/strict'
import {get} from 'node:http'
import {test} from 'node:test'
import {getReq, getRes, setHeader, setText} from 'dx-server'
import {getLog} from 'dx-server/log'
import {start} from '../../support/server.ts'
import {startLogged} from './support.ts'

const headers = {
	authorization: 'Bearer hush',
	cookie: 'id=hush',
	'x-api-key': 'hush',
	'x-csrf-token': 'hush',
	via: 'seen',
}

test('credentials stay out of the log, also when req, res or headers are logged', async t => {
	const {request, lines, line} = await startLogged(t, () => {
		setHeader('Set-Cookie', 'id=hush')
		getLog().info({req: getReq(), res: getRes(), headers: getReq().headers}, 'all')
		setText('ok')
	})
	await request('http://user:hush@localhost/a?token=hush', {headers})
	assert.equal((await line()).path, '/a')
	assert.doesNotMatch(JSON.stringify(lines), /hush/)
	assert.deepEqual([lines[0].req.headers.via, lines[0].headers.via, lines[0].res.status], ['seen', 'seen', 200])
})

test("an HTTP client's error does not bring its credentials into the log", async t => {
	const upstream = await start(t, () => setText('no', {status: 401}))
	const {request, lines, line} = await startLogged(t, async () => {
		const response = await new Promise(resolve => get(upstream.url, {headers, agent: false}, resolve))
		const config = {headers, auth: {password: 'hush'}, at: new Date(0)}
		throw Object.assign(new Error('refused'), {
			code: 'E_UP',
			config,
			request: response.req,
			response: response.resume(),
		})
	})
	await request()
	const {err} = await line('request error')
	assert.doesNotMatch(JSON.stringify(lines), /hush/)
	assert.deepEqual([err.code, err.config.headers.via, err.config.at], ['E_UP', 'seen', new Date(0).toJSON()])
})

test("a user's serializers and redact paths hold", async t => {
	const options = {serializers: {err: error => error.message}, redact: ['path']}
	const {request, line} = await startLogged(t, () => assert.fail('short'), {}, options)
	await request('/reset/hush')
	assert.deepEqual([(await line('request error')).err, (await line()).path], ['short', '[Redacted]'])
})
