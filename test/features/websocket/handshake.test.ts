import assert from 'node:assert/strict'
import {test} from 'node:test'
import {
	chain,
	getHeader,
	getSignal,
	HttpError,
	makeDxContext,
	onDone,
	onHeaders,
	router,
	setHeader,
	setNodeStream,
	setText,
} from 'dx-server'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {connect, echo, handshake, startSockets} from './clients.ts'

eachTransport(transport => {
	test('guards and routes apply, and a refusal is an ordinary reply', async t => {
		const guard = next => (getHeader('key') ? next() : Promise.reject(new HttpError(401, 'needs a key')))
		const app = chain(
			guard,
			router.get({'/rooms/:room': ({params}) => setWebSocket(socket => socket.send(params.room))}),
		)
		const server = await startSockets(t, app, {}, transport)
		const refused = await connect(server, '/rooms/a')
		assert.deepEqual([refused.status, JSON.parse(refused.text).detail], [401, 'needs a key'])
		assert.equal((await connect(server, '/nowhere', {headers: {key: 'k'}})).status, 404)
		assert.equal(await (await connect(server, '/rooms/k%C3%B6ln', {headers: {key: 'k'}})).receive(), 'köln')
	})

	test('a plain request gets 426', async t => {
		const server = await startSockets(t, () => echo(), {}, transport)
		const {status, headers, json} = await server.request()
		assert.deepEqual([status, json.code], [426, 'DX_UPGRADE_REQUIRED'])
		assert.equal(headers.upgrade, transport.http2 ? undefined : 'websocket')
		assert.deepEqual(server.errors, [])
	})

	test('a foreign origin is refused', async t => {
		const server = await startSockets(t, () => echo(), {}, transport)
		assert.equal((await connect(server, '/', {origin: server.url})).status, 101)
		const downgraded = transport.tls ? [server.url.replace('https', 'http')] : []
		for (const origin of [
			'https://other.example',
			'null',
			'http://127.0.0.1:1',
			`${server.url}.example`,
			...downgraded,
		]) {
			const {status, text} = await connect(server, '/', {origin})
			assert.deepEqual([status, JSON.parse(text).code], [403, 'DX_FOREIGN_ORIGIN'])
		}
	})
})

test('origins can be allowed for the server, and otherwise for a route', async t => {
	const app = router.get({
		'/': () => echo(),
		'/any': () => echo({origin: '*'}),
		'/decided': () => echo({origin: origin => origin === 'https://b.example'}),
		'/async': () => echo({origin: async () => false}),
	})
	const server = await startSockets(t, app, {origin: ['https://a.example', 'https://*.c.example']})
	const statuses = path =>
		Promise.all(
			['a', 'b', 'x.c'].map(async name => (await connect(server, path, {origin: `https://${name}.example`})).status),
		)
	assert.deepEqual(await statuses('/'), [101, 403, 101])
	assert.deepEqual(await statuses('/any'), [101, 101, 101])
	assert.deepEqual(await statuses('/decided'), [403, 101, 403])
	assert.deepEqual(await statuses('/async'), [500, 500, 500])
})

test('behind a proxy, its own origin is what the client asked for', async t => {
	const origin = 'https://shop.example'
	const [plain, trusting] = [
		await startSockets(t, () => echo()),
		await startSockets(t, () => echo(), {}, {trustProxy: 1}),
	]
	assert.equal((await connect(plain, '/', {origin, headers: {host: 'shop.example'}})).status, 101)
	const forwarded = {origin, headers: {'x-forwarded-host': 'shop.example', 'x-forwarded-proto': 'https'}}
	assert.equal((await connect(plain, '/', forwarded)).status, 403)
	assert.equal((await connect(trusting, '/', forwarded)).status, 101)
})

test('the 101 carries what steps set, comes after dispose, and is done when the socket closes', async t => {
	const events = []
	const connection = makeDxContext(() => {}, {dispose: (_, {status}) => events.push(`dispose ${status}`)})
	const server = await startSockets(t, async () => {
		await connection()
		setHeader('Set-Cookie', ['a=1', 'b=2'])
		onHeaders(() => setHeader('X-Late', 'yes'))
		onDone(({status, aborted}) => events.push(`done ${status} ${aborted}`))
		setWebSocket(() => events.push('open'), {protocols: ['v2', 'v1']})
	})
	const {headers, socket} = await connect(server, '/', {protocols: ['v1', 'v2', 'v3']})
	assert.deepEqual([headers['set-cookie'], headers['x-late'], socket.protocol], [['a=1', 'b=2'], 'yes', 'v2'])
	assert.deepEqual(events, ['dispose 101', 'open'])
	socket.close()
	assert.equal(await until(() => events[2]), 'done 101 false')
})

test('a later setter, or a dispose that fails, takes the place of the socket', async t => {
	const failing = makeDxContext(() => {}, {dispose: () => Promise.reject(new Error('no commit'))})
	const server = await startSockets(t, () => {
		setWebSocket(() => assert.fail('must not open'))
		return getHeader('fail') ? failing() : setText('not today')
	})
	const replaced = await connect(server)
	assert.deepEqual([replaced.status, replaced.text, replaced.headers.connection], [200, 'not today', 'close'])
	assert.equal((await connect(server, '/', {headers: {fail: 'yes'}})).status, 500)
	assert.deepEqual(server.errors.map(String), ['Error: no commit'])
})

test('a large streamed refusal arrives whole', async t => {
	async function* body() {
		for (let count = 0; count < 100; count++) yield 'x'.repeat(100_000)
	}
	const server = await startSockets(t, () => setNodeStream(body(), {status: 403}))
	assert.equal((await connect(server)).text.length, 10_000_000)
})

test('a malformed handshake gets a 400 that says why', async t => {
	const server = await startSockets(t, () => echo())
	for (const name of ['Sec-WebSocket-Key', 'Sec-WebSocket-Version', 'Sec-WebSocket-Protocol']) {
		const client = await server.socket()
		client.socket.write(handshake({[name]: 'not valid'}))
		await client.closed
		assert.match(client.received, new RegExp(`^HTTP/1.1 400 .*${name} header.*DX_BAD_HANDSHAKE`, 's'))
	}
	assert.deepEqual(server.errors, [])
})

for (const how of ['end', 'resetAndDestroy']) {
	test(`a client that leaves during the chain (${how}) opens nothing`, async t => {
		const [began, done] = [deferred(), deferred()]
		const server = await startSockets(t, async () => {
			onDone(done.resolve)
			await new Promise(resolve => began.resolve(getSignal().addEventListener('abort', resolve)))
			setWebSocket(() => assert.fail('must not open'))
		})
		const {socket} = await server.socket()
		socket.write(handshake())
		await began.promise
		socket[how]()
		assert.deepEqual(await done.promise, {ok: false, status: 499, aborted: true, error: undefined})
		await server.close()
		assert.deepEqual(server.errors, [])
	})
}

test('mistakes in set-up say what to do', async t => {
	const server = await start(t, () => echo())
	assert.equal((await connect(server)).status, 500)
	assert.match(server.errors[0].message, /upgrade: webSockets\(\)/)
	for (const options of [
		{origin: 'example.com'},
		{maxPayload: 'much'},
		{maxPayload: 0},
		{pingInterval: -1},
		{protocols: 'v1'},
	]) {
		assert.throws(() => webSockets(options), {code: 'DX_BAD_OPTION'})
	}
	await assert.rejects(
		start(t, () => echo(), {upgrade: webSockets}),
		/webSockets\(\)/,
	)
})
