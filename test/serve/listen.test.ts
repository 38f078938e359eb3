import assert from 'node:assert/strict'
import {once} from 'node:events'
import {existsSync, readFileSync} from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import {join} from 'node:path'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getIp, getReq, getUrl, serve, setJson, setText} from 'dx-server'
import {folderWith} from '../support/files.ts'
import {freePort, run} from '../support/programs.ts'
import {clientOf, listen, start} from '../support/server.ts'
import {eachTransport, tls} from '../support/transports.ts'

const describeRequest = () => setJson({version: getReq().httpVersion, protocol: getUrl().protocol, ip: getIp()})
const hello = () => setText('hello')
const local = {port: 0, host: '127.0.0.1'}

async function getOverSocket(socketPath) {
	const [response] = await once(http.get({socketPath, agent: false}), 'response')
	return text(response)
}

eachTransport(transport => {
	test('answers at the URL that it gives', async t => {
		const server = await start(t, describeRequest, transport)
		const protocol = transport.tls ? 'https:' : 'http:'
		assert.equal(server.url, `${protocol}//127.0.0.1:${server.server.address().port}`)
		assert.deepEqual((await server.request()).json, {
			version: transport.http2 ? '2.0' : '1.1',
			protocol,
			ip: '127.0.0.1',
		})
	})
})

test('HTTP/2 with TLS still takes HTTP/1.1', async t => {
	const {url} = await start(t, describeRequest, {tls, http2: true})
	assert.equal((await clientOf(url).request()).json.version, '1.1')
})

test('HTTP/2 works without TLS', async t => {
	const server = await start(t, describeRequest, {http2: true})
	assert.deepEqual((await server.request()).json, {version: '2.0', protocol: 'http:', ip: '127.0.0.1'})
})

test('the port is the option, else PORT', async t => {
	const before = process.env.PORT
	t.after(() => (before === undefined ? delete process.env.PORT : Object.assign(process.env, {PORT: before})))
	const port = await freePort()
	process.env.PORT = String(port)
	assert.equal((await start(t, hello, {port: undefined})).port, port)
	assert.notEqual((await start(t, hello, {port: 0})).port, port)
})

test("serverOptions reach Node's server", async t => {
	const server = await start(t, hello, {serverOptions: {maxHeaderSize: 1000, keepAliveTimeout: 7000}})
	assert.equal((await server.request('/', {headers: {long: 'x'.repeat(2000)}})).status, 431)
	assert.equal((await server.request('/', {headers: {connection: 'keep-alive'}})).headers['keep-alive'], 'timeout=7')
})

test('a Unix socket answers, and its file goes with it', async t => {
	const path = join(folderWith(t), 'app.sock')
	const running = await serve(hello, {path})
	assert.equal(running.url, `http+unix://${encodeURIComponent(path)}`)
	assert.equal(await getOverSocket(path), 'hello')
	await assert.rejects(serve(hello, {path}), {code: 'DX_PORT_IN_USE', message: /app\.sock is already in use/})
	assert.equal(await getOverSocket(path), 'hello')
	await running.close()
	assert.equal(existsSync(path), false)
})

test('a socket that a killed process left is replaced, and any other file is not', async t => {
	const folder = folderWith(t, {'notes.txt': 'mine'})
	const path = join(folder, 'app.sock')
	const script = 'require("net").createServer().listen(process.argv[1], () => process.kill(process.pid, "SIGKILL"))'
	await run(t, process.execPath, ['-e', script, path]).exited
	assert.ok(existsSync(path))
	const running = await serve(hello, {path})
	t.after(running.close)
	assert.equal(await getOverSocket(path), 'hello')

	await assert.rejects(serve(hello, {path: join(folder, 'notes.txt')}), {code: 'DX_PORT_IN_USE'})
	assert.equal(readFileSync(join(folder, 'notes.txt'), 'utf8'), 'mine')
	await assert.rejects(serve(hello, {path: join(folder, 'missing/app.sock')}), /a folder that exists/)
})

test("a server of one's own is made to listen, or used as it listens", async t => {
	const fresh = await start(t, describeRequest, {server: https.createServer(tls)})
	assert.equal((await fresh.request()).json.protocol, 'https:')
	const own = await listen(t, http.createServer())
	assert.equal((await start(t, hello, {server: own.server})).url, own.url)
	assert.equal((await own.request()).text, 'hello')
})

test('a port in use is named, and the same server can try another', async t => {
	const {port} = await start(t, hello)
	const server = http.createServer()
	const listeners = process.listenerCount('SIGTERM')
	await assert.rejects(serve(hello, {...local, port, server}), {code: 'DX_PORT_IN_USE'})
	assert.equal(process.listenerCount('SIGTERM'), listeners)
	let runs = 0
	const second = await start(t, () => setJson(++runs), {server})
	assert.equal((await second.request()).json, 1)
	assert.equal(server.listenerCount('request'), 1)
})

test('a process whose port is in use says so in one line, with no stack', async t => {
	const {port} = await start(t, hello)
	const program = run(t, process.execPath, ['--import=tsx', 'test/serve/programs/server.ts'], {env: {PORT: port}})
	assert.equal((await program.exited).code, 1)
	assert.match(program.output, new RegExp(`Port ${port} is already in use`))
	assert.doesNotMatch(program.output, /^\s+at /m)
})

test('mistakes in the options fail at start-up', async () => {
	const mistakes = [
		[3000, /as an object/],
		[{port: 'eighty'}, /port must be a number/],
		[{port: 70_000}, /port must be a number/],
		[{...local, shutdownTimeout: '5s'}, /shutdownTimeout/],
		[{...local, shutdownDelay: -1}, /shutdownDelay/],
		[{...local, bodyLimit: 'much'}, /bodyLimit/],
		[{...local, trustProxy: 'my proxy'}, /trustProxy/],
		[{...local, onClose: Promise.resolve()}, /onClose/],
		[{...local, tls: {}}, /needs a key and a cert/],
		[{...local, tls: {key: 'key.pem', cert: 'cert.pem'}}, /not their paths/],
		[{...local, tls, server: http.createServer()}, /cannot be combined with server/],
	]
	for (const [options, message] of mistakes)
		await assert.rejects(serve(hello, options), {code: 'DX_BAD_OPTION', message})
	await assert.rejects(serve(undefined, local), {code: 'DX_BAD_STEP'})
})
