import assert from 'node:assert/strict'
import {test} from 'node:test'
import {gunzipSync} from 'node:zlib'
import compression from 'compression'
import {chain, getReq, onHeaders, setHeader, setJson} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {folderWith} from '../support/files.ts'
import {clientOf, start} from '../support/server.ts'
import {tls} from '../support/transports.ts'
import {eachExpress} from './support.ts'

const text = 'abc'.repeat(100_000)

eachExpress(express => {
	test('an app works over HTTP/2, and over HTTP/1.1 on the same port', async t => {
		const app = express().use(compression(), express.static(folderWith(t, {'a.txt': text})))
		app.use(express().get('/who', (req, res) => res.json([req.httpVersion, req.hostname, req.protocol, req.query])))
		const step = fromExpress(app)
		const last = () => setJson(getReq().ip)
		const server = await start(t, chain(step, last), {tls, http2: true, serverOptions: step.serverOptions})
		for (const [client, version] of [
			[server, '2.0'],
			[clientOf(server.url), '1.1'],
		]) {
			assert.deepEqual((await client.request('/who?a=1')).json, [version, '127.0.0.1', 'https', {a: '1'}])
			const file = await client.request('/a.txt', {headers: {'accept-encoding': 'gzip'}})
			assert.equal(gunzipSync(file.bytes).toString(), text)
			assert.equal((await client.request('/a.txt', {headers: {'if-none-match': file.headers.etag}})).status, 304)
			assert.equal((await client.request('/a.txt', {method: 'HEAD'})).headers['content-length'], '300000')
			assert.equal((await client.request('/other')).json, '127.0.0.1')
		}
		assert.deepEqual(server.errors, [])
	})

	test("with final, Express's own pages work without TLS too, and a late error resets the stream", async t => {
		const app = express().set('env', 'test')
		app.get('/error', () => assert.fail('it'))
		app.get('/half', (_req, res, next) => res.write('half', () => next(new Error())))
		const hooked = next => next(onHeaders(() => setHeader('x-hook', '1')))
		const server = await start(t, chain(hooked, fromExpress(app, {final: true})), {http2: true})
		assert.match((await server.request('/none', {body: 'unread'})).text, /Cannot POST \/none/)
		const {status, headers} = await server.request('/error')
		assert.deepEqual([status, headers['x-hook']], [500, '1'])
		await assert.rejects(server.request('/half'))
	})
})
