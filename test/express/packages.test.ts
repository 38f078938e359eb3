import assert from 'node:assert/strict'
import {once} from 'node:events'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {createGunzip, gunzipSync} from 'node:zlib'
import compression from 'compression'
import cookieParser from 'cookie-parser'
import cors from 'cors'
import {chain, getBuffer, getHeader, getReq, mount, setJson, setNodeStream, setText} from 'dx-server'
import {rateLimit} from 'express-rate-limit'
import {unless} from 'express-unless'
import helmet from 'helmet'
import morgan from 'morgan'
import multer2 from 'multer'
import multer1 from 'multer1'
import responseTime from 'response-time'
import serveStatic from 'serve-static'
import {createServer as createVite} from 'vite'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {until} from '../support/wait.ts'
import {eachHost} from './hosts.ts'
import {makeTransaction} from './support.ts'

const hello = () => setText('hello')
const gzip = {headers: {'accept-encoding': 'gzip'}}

eachHost((host, isExpress) => {
	test("morgan logs a later step's reply", async t => {
		const lines = []
		const log = morgan(':method :url :status :res[content-length]', {stream: {write: line => lines.push(line)}})
		await (await start(t, mount('/a', host(log), hello))).request('/a/b')
		assert.equal(await until(() => lines[0]), 'GET /a/b 200 5\n')
	})

	test('cors answers a preflight, and it, helmet and response-time mark replies and errors', async t => {
		const step = host(cors({origin: 'https://a.test'}), helmet(), responseTime())
		const server = await start(t, chain(step, mount('/hello', hello), assert.fail))
		assert.equal((await server.request('/', {method: 'OPTIONS'})).status, 204)
		for (const path of ['/hello', '/error']) {
			const {headers} = await server.request(path)
			assert.equal(headers['access-control-allow-origin'], 'https://a.test')
			assert.match(headers['content-security-policy'], /default-src/)
			assert.match(headers['x-response-time'], /ms$/)
		}
	})

	test('compression packs what setters and middleware send, with a context from before or after it', async t => {
		const text = 'abc'.repeat(100_000)
		const {transaction, outcomes} = makeTransaction()
		const senders = [
			() => setText(text),
			() => setNodeStream(Readable.from([text.slice(0, 9), text.slice(9)]), {type: 'txt'}),
			host((_req, res) => res.setHeader('Content-Type', 'text/plain').end(text)),
		]
		for (const send of senders) {
			for (const steps of [[], [transaction.chain()]]) {
				for (const app of [chain(...steps, host(compression()), send), chain(host(compression()), ...steps, send)]) {
					const server = await start(t, app)
					assert.equal(gunzipSync((await server.request('/', gzip)).bytes).toString(), text)
					assert.deepEqual(server.errors, [])
				}
			}
		}
		assert.equal(outcomes.length, 6)
	})

	test('compression passes each chunk of a live stream on at once', async t => {
		const events = new Readable({read() {}})
		const send = () => setNodeStream(events, {type: 'text/event-stream', live: true})
		const client = (await start(t, chain(host(compression()), send))).open('/', gzip)
		client.request.end()
		const {stream} = await client.response
		events.push('data: 1\n\n')
		const inflated = stream.pipe(createGunzip())
		assert.equal(String(await once(inflated, 'data')), 'data: 1\n\n')
		events.push(null)
	})

	test('cookie-parser and express-unless', async t => {
		const parser = Object.assign(cookieParser(), {unless}).unless({path: '/public'})
		const server = await start(
			t,
			chain(host(parser), () => setJson(getReq().cookies ?? null)),
		)
		assert.deepEqual((await server.request('/', {headers: {cookie: 'a=1'}})).json, {a: '1'})
		assert.equal((await server.request('/public', {headers: {cookie: 'a=1'}})).json, null)
	})

	for (const [name, multer] of Object.entries({'multer 1.4': multer1, 'multer 2': multer2})) {
		test(`${name} keeps uploads apart, also of a body that a getter has read`, async t => {
			const show = () => setText(`${getHeader('x-user')} ${getReq().file.buffer.length} ${getReq().body.user}`)
			const upload = chain(host(multer().single('file')), show)
			const server = await start(t, chain(mount('/read', getBuffer.chain({bodyLimit: 1e6}), upload), upload))
			async function send(path, user) {
				const body = new FormData()
				body.set('user', user)
				body.set('file', new Blob([Buffer.alloc(300_000)]), 'a.bin')
				return (await fetch(server.url + path, {method: 'POST', body, headers: {'x-user': user}})).text()
			}
			const replies = await Promise.all([send('/', 'a'), send('/', 'b'), send('/read', 'c')])
			assert.deepEqual(replies, ['a 300000 a', 'b 300000 b', 'c 300000 c'])
		})
	}

	// It needs `req.ip` and `res.send`.
	if (isExpress) {
		test('express-rate-limit', async t => {
			const server = await start(t, chain(host(rateLimit({limit: 1})), hello))
			assert.equal((await server.request()).headers['x-ratelimit-remaining'], '0')
			assert.equal((await server.request()).status, 429)
		})
	}

	test('serve-static serves and redirects under a mount, and passes a miss on', async t => {
		const files = serveStatic(folderWith(t, {'a.txt': 'a file', 'docs/index.html': 'docs'}))
		const server = await start(t, chain(mount('/files', host(files)), hello))
		assert.equal((await server.request('/files/a.txt', {headers: {range: 'bytes=2-'}})).text, 'file')
		assert.equal((await server.request('/files/docs?a')).headers.location, '/files/docs/?a')
		assert.equal((await server.request('/files/none')).text, 'hello')
	})

	test("Vite's middleware mode serves modules, and leaves pages to the chain", async t => {
		const vite = await createVite({
			root: folderWith(t, {'main.ts': 'export const answer: number = 42'}),
			configFile: false,
			appType: 'custom',
			logLevel: 'silent',
			server: {middlewareMode: true, ws: false, watch: null},
			optimizeDeps: {noDiscovery: true},
		})
		t.after(() => vite.close())
		const server = await start(
			t,
			chain(host(vite.middlewares), () => setText(getReq().url)),
		)
		assert.match((await server.request('/main.ts')).text, /export const answer = 42/)
		assert.equal((await server.request('/page?a', {headers: {accept: 'text/html'}})).text, '/page?a')
	})
})
