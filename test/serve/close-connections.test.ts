import assert from 'node:assert/strict'
import {once} from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import {test} from 'node:test'
import {getText, getUrl, serve, setText} from 'dx-server'
import {listen, start} from '../support/server.ts'
import {tls, transports} from '../support/transports.ts'
import {deferred, sleep, until} from '../support/wait.ts'

const never = {shutdownTimeout: Number.POSITIVE_INFINITY}
const get = path => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`
const sayPath = () => setText(`<${getUrl().pathname}>`)

async function idleClient(server) {
	const client = await server.socket()
	client.socket.write(get('/first'))
	await until(() => client.received.includes('</first>'))
	return client
}

/** Answers only once `gate` is resolved. */
async function startGated(t) {
	const gate = deferred()
	const seen = []
	const app = async () => {
		seen.push(getUrl().pathname)
		await gate.promise
		sayPath()
	}
	return {server: await start(t, app, never), gate, seen}
}

test('an idle connection is closed without a reset', async t => {
	const server = await start(t, sayPath, never)
	const client = await idleClient(server)
	await server.close()
	assert.equal(await client.closed, false)
})

test('an idle HTTP/2 session is told to go away', async t => {
	const server = await start(t, sayPath, {...transports['HTTP/2'], ...never})
	const session = http2.connect(server.url, {ca: tls.cert})
	await once(session.request().resume(), 'end')
	const [[code]] = await Promise.all([once(session, 'goaway'), server.close()])
	assert.equal(code, http2.constants.NGHTTP2_NO_ERROR)
})

test('a request that is on its way as the port closes is served', async t => {
	const server = await start(t, sayPath, never)
	const client = await idleClient(server)
	const closed = server.close()
	while (server.server.listening) await new Promise(setImmediate)
	client.socket.write(get('/late'))
	await Promise.all([closed, client.closed])
	assert.match(client.received, /Connection: close.*<\/late>$/s)
})

test('a request whose headers or body come in pieces is served', async t => {
	const server = await start(t, async () => setText((await getText()) ?? '</first>'), never)
	const client = await idleClient(server)
	client.socket.write('POST / HTTP/1.1\r\nHost: localhost\r\n')
	const closed = server.close()
	for (const piece of ['Content-Type: text/plain\r\nContent-Length: 4\r\n\r\nab', 'cd']) {
		await sleep(400)
		client.socket.write(piece)
	}
	await Promise.all([closed, client.closed])
	assert.match(client.received, /abcd$/)
})

test('pipelined requests that have begun are all answered', async t => {
	const {server, gate, seen} = await startGated(t)
	const client = await server.socket()
	client.socket.write(get('/a') + get('/b') + get('/c'))
	await until(() => seen.length === 3)
	const closed = server.close()
	await until(() => !server.server.listening)
	gate.resolve()
	await Promise.all([closed, client.closed])
	assert.deepEqual(client.received.match(/<\/\w>/g), ['</a>', '</b>', '</c>'])
})

test('a request pipelined behind the last reply is not run', async t => {
	const {server, gate, seen} = await startGated(t)
	const client = await server.socket()
	client.socket.write(get('/a'))
	await until(() => seen.length === 1)
	const closed = server.close()
	await until(() => !server.server.listening)
	client.socket.write(get('/b'))
	await once(server.server, 'request')
	gate.resolve()
	await Promise.all([closed, client.closed])
	assert.deepEqual(seen, ['/a'])
	assert.match(client.received, /Connection: close.*<\/a>$/s)
})

test("connections from before serve() had one's own server are closed too", async t => {
	const own = await listen(t, http.createServer({keepAliveTimeout: 600_000}))
	own.server.on('request', (_req, res) => res.end('</first>'))
	const [unused, reused] = [await idleClient(own), await idleClient(own)]
	own.server.removeAllListeners('request')
	const running = await serve(sayPath, {server: own.server, ...never})
	reused.socket.write(get('/again'))
	await until(() => reused.received.includes('</again>'))
	const [, ...wereReset] = await Promise.all([running.close(), unused.closed, reused.closed])
	assert.deepEqual([wereReset, own.server.listening], [[false, false], false])
})

test('a failure of onClose is the failure of close()', async () => {
	const running = await serve(sayPath, {port: 0, host: '127.0.0.1', onClose: () => Promise.reject(new Error('stuck'))})
	await assert.rejects(running.close(), /stuck/)
	assert.equal(running.server.listening, false)
})
