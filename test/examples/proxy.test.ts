import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {once} from 'node:events'
import {createServer} from 'node:http'
import {buffer} from 'node:stream/consumers'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {startProcess} from '../support/programs.ts'
import {listen} from '../support/server.ts'
import {deferred} from '../support/wait.ts'

test('the proxy', async t => {
	let handle
	const upstream = await listen(
		t,
		createServer((req, res) => handle(req, res)),
	)
	// So that only the proxy closes a connection.
	upstream.server.keepAliveTimeout = 0
	const proxy = await startProcess(t, 'examples/proxy/server.ts', {env: {UPSTREAM_URL: upstream.url}})

	/** What the upstream gets of a request. */
	async function forwarded(path, init) {
		let seen
		handle = async (req, res) => {
			seen = {method: req.method, url: req.url, headers: {...req.headers}, body: await buffer(req)}
			res.end()
		}
		assert.equal((await proxy.request(path, init)).status, 200)
		return seen
	}

	function replyTo(status, headers, body, init) {
		handle = (_req, res) => res.writeHead(status, headers).end(body)
		return proxy.request('/', init)
	}

	await t.test('passes credentials on, drops hop-by-hop headers and says who the client is', async () => {
		const kept = {authorization: 'Bearer token', cookie: 'a=1; b=2', 'x-name': 'caf\xe9'}
		const dropped = {connection: 'X-Hop', 'x-hop': '1', te: 'trailers', 'proxy-authorization': 'Basic eA=='}
		const claimed = {'x-forwarded-for': '192.0.2.1', 'x-forwarded-port': '1', forwarded: 'for=192.0.2.1'}
		const {url, headers} = await forwarded('/a%2Fb?q=1%202', {headers: {...kept, ...dropped, ...claimed}})
		assert.equal(url, '/a%2Fb?q=1%202')
		assert.deepEqual(headers, {
			...kept,
			host: `127.0.0.1:${upstream.port}`,
			connection: 'keep-alive',
			'x-forwarded-for': '127.0.0.1',
			'x-forwarded-host': `127.0.0.1:${proxy.port}`,
			'x-forwarded-proto': 'http',
		})
	})

	await t.test('keeps its target whatever the path', async () => {
		const other = await listen(
			t,
			createServer((_req, res) => res.writeHead(418).end()),
		)
		const host = `127.0.0.1:${other.port}`
		assert.equal((await forwarded(`//${host}/x`)).url, `//${host}/x`)
		assert.equal((await forwarded(`/\\${host}/x`)).url, `//${host}/x`)
		assert.equal((await forwarded(`http://${host}/x`)).url, '/x')
	})

	await t.test('passes a large body on as it is, however it is framed or encoded', async () => {
		const body = gzipSync(randomBytes(3_000_000))
		const length = {'content-length': body.length}
		const framings = [length, {'transfer-encoding': 'chunked'}, {...length, connection: 'content-length'}]
		for (const method of ['POST', 'DELETE', 'GET']) {
			for (const framing of framings) {
				const seen = await forwarded('/', {method, body, headers: {...framing, 'content-encoding': 'gzip'}})
				assert.deepEqual(
					[seen.method, seen.headers['content-encoding'], seen.body.equals(body)],
					[method, 'gzip', true],
				)
			}
		}
	})

	await t.test('answers Expect: 100-continue', async () => {
		handle = async (req, res) => res.end(await buffer(req))
		const {request, response} = proxy.open('/', {method: 'PUT', headers: {expect: '100-continue'}})
		await once(request, 'continue')
		request.end('late')
		assert.equal(String(await buffer((await response).stream)), 'late')
	})

	await t.test('streams both ways at once', async () => {
		handle = (req, res) => req.pipe(res)
		const {request, response} = proxy.open('/', {method: 'POST'})
		request.write('one')
		const {stream} = await response
		assert.equal(String(await once(stream, 'data')), 'one')
		request.end('two')
		assert.equal(String(await buffer(stream)), 'two')
	})

	await t.test('passes on a redirect with its cookies, and follows none', async () => {
		const cookies = ['a=1; Expires=Wed, 01 Jan 2070 00:00:00 GMT', 'b=2']
		const sent = {location: '/next', 'set-cookie': cookies, connection: 'x-hop', 'x-hop': '1'}
		const {status, headers} = await replyTo(302, sent)
		assert.deepEqual(
			[status, headers.location, headers['set-cookie'], headers['x-hop']],
			[302, '/next', cookies, undefined],
		)
	})

	await t.test('passes on an encoded response, and those without a body', async () => {
		const body = gzipSync('text')
		const sent = {'content-encoding': 'gzip', 'content-length': String(body.length), etag: '"1"'}
		for (const [method, bytes] of Object.entries({GET: body, HEAD: Buffer.alloc(0)})) {
			const reply = await replyTo(200, sent, body, {method})
			assert.deepEqual([reply.bytes, {...reply.headers, ...sent}], [bytes, {...reply.headers}])
		}
		for (const status of [204, 304, 401, 500]) assert.equal((await replyTo(status, {})).status, status)
	})

	await t.test('passes on a refusal that comes before the body is through', async () => {
		let closed
		handle = (req, res) => {
			closed = new Promise(resolve => req.socket.on('close', resolve))
			res.writeHead(413).end('too large')
		}
		const {request, response, leave} = proxy.open('/', {method: 'POST'})
		request.write('start')
		const {status, stream} = await response
		assert.deepEqual([status, String(await buffer(stream))], [413, 'too large'])
		leave()
		await closed
	})

	for (const stage of ['uploading', 'waiting', 'reading events']) {
		await t.test(`ends the upstream's request when the client leaves while ${stage}`, async () => {
			const arrived = deferred()
			handle = (_req, res) => {
				if (stage === 'reading events') res.writeHead(200, {'content-type': 'text/event-stream'}).flushHeaders()
				arrived.resolve(res)
			}
			const {request, response, leave} = proxy.open('/', {method: 'POST'})
			request[stage === 'uploading' ? 'write' : 'end']('body')
			const closed = once(await arrived.promise, 'close')
			if (stage === 'reading events') (await response).stream.on('error', () => {})
			leave()
			await closed
		})
	}

	await t.test('has reported nothing so far', async () => {
		await forwarded('/')
		assert.equal(proxy.output.trim().split('\n').length, 1, proxy.output)
	})

	await t.test('cuts a response that the upstream cuts', async () => {
		handle = (_req, res) => res.write('half', () => res.destroy())
		assert.match(String(await proxy.request().then(({status}) => status, String)), /^5|aborted|hang up|ECONNRESET/)
	})

	await t.test('answers 502 when the upstream is down', async () => {
		upstream.server.close()
		upstream.server.closeAllConnections()
		assert.equal((await proxy.request()).status, 502)
		assert.equal((await proxy.request('/', {body: 'text'})).status, 502)
	})
})
