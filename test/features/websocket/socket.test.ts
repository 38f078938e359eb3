import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {constants, deflateRawSync} from 'node:zlib'
import {chain, getHeader, getMount, getSignal, HttpError, makeDxContext, mount, onDone, runInScope} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setWebSocket} from 'dx-server/websocket'
import {eachTransport} from '../../support/transports.ts'
import {deferred, sleep, turns, until} from '../../support/wait.ts'
import {connect, echo, handshake, startSockets} from './clients.ts'

const never = {shutdownTimeout: Number.POSITIVE_INFINITY}

eachTransport(transport => {
	test('text and bytes go both ways, until a shutdown closes with 1001', async t => {
		const server = await startSockets(t, () => echo(), {}, {...transport, ...never})
		const client = await connect(server)
		for (const message of ['ü 🎉\r\n', Buffer.from([0, 255])]) assert.deepEqual(await client.ask(message), message)
		await server.close()
		assert.equal((await client.closed).code, 1001)
	})

	test('a client that answers pings stays, and a silent one is cut off', async t => {
		const server = await startSockets(t, () => echo(), {pingInterval: 1000}, transport)
		const [alive, silent] = [await connect(server), await connect(server, '/', {autoPong: false})]
		assert.equal((await silent.closed).code, 1006)
		for (let count = 0; count < 2; count++) await once(alive.socket, 'ping')
		assert.equal(await alive.ask('still here'), 'still here')
	})
})

test('getters and contexts work in listeners, each for its own request', async t => {
	const seen = []
	const user = makeDxContext(() => getHeader('user'))
	const transaction = makeDxContext(() => `tx of ${getHeader('user')}`, {dispose: name => seen.push(name)})
	const sockets = []
	function handler(socket) {
		sockets.push(socket)
		socket.on('message', async () => socket.send(`${user.value} ${getMount().base} ${await runInScope(transaction)}`))
		socket.on('close', () => seen.push(`${user.value} left`))
	}
	const server = await startSockets(
		t,
		chain(
			user.chain(),
			mount('/chat', () => setWebSocket(handler)),
		),
	)
	const [a, b] = [
		await connect(server, '/chat', {headers: {user: 'a'}}),
		await connect(server, '/chat', {headers: {user: 'b'}}),
	]
	assert.deepEqual([await a.ask('?'), await b.ask('?')], ['a /chat tx of a', 'b /chat tx of b'])
	sockets[0].terminate()
	await until(() => seen.length === 3)
	assert.deepEqual(seen, ['tx of a', 'tx of b', 'a left'])
})

const fail = () => assert.fail('a bug')
const failures = {
	'a handler that throws': fail,
	'a handler that rejects': async () => fail(),
	'a listener that throws': socket => socket.on('message', fail),
	'a listener that rejects': socket => socket.once('message', async () => fail()),
	'an onmessage that rejects': socket => Object.assign(socket, {onmessage: async () => fail()}),
}
for (const [name, handler] of Object.entries(failures)) {
	test(`${name} closes its socket with 1011, and is reported`, async t => {
		const server = await startSockets(t, () => setWebSocket(handler))
		const client = await connect(server)
		client.socket.send('go')
		assert.deepEqual(await client.closed, {code: 1011, reason: ''})
		assert.deepEqual(
			server.errors.map(error => error.message),
			['a bug'],
		)
	})
}

test("a 4xx in a listener is the client's fault, and closes with its message", async t => {
	const refuse = () => Promise.reject(new HttpError(400, 'ü'.repeat(100)))
	const server = await startSockets(t, () => setWebSocket(socket => socket.on('message', refuse)))
	const client = await connect(server)
	client.socket.send('go')
	assert.deepEqual(await client.closed, {code: 1008, reason: 'ü'.repeat(61)})
	assert.deepEqual(server.errors, [])
})

test('messages that come before an async handler listens are kept, in order', async t => {
	const [gate, opened] = [deferred(), deferred()]
	const server = await startSockets(t, () =>
		setWebSocket(async socket => {
			opened.resolve(socket)
			await gate.promise
			socket.on('message', data => socket.send(String(data)))
			await once(socket, 'close')
		}),
	)
	const client = await connect(server)
	for (const message of ['one', 'two']) client.socket.send(message)
	await until(async () => (await opened.promise).isPaused)
	client.socket.send('three')
	gate.resolve()
	assert.deepEqual([await client.receive(), await client.receive(), await client.receive()], ['one', 'two', 'three'])
})

test('a handler that only sends ends with its socket, also if the client talks', async t => {
	const channel = makeChannel(t.name)
	const ended = deferred()
	const server = await startSockets(t, () =>
		setWebSocket(async socket => {
			for await (const message of channel.subscribe()) socket.send(message)
			ended.resolve(getSignal().aborted)
		}),
	)
	const client = await connect(server)
	client.socket.send('nobody listens')
	await channel.publish('news')
	assert.equal(await client.receive(), 'news')
	client.socket.close(1000)
	assert.deepEqual([await ended.promise, (await client.closed).code], [true, 1000])
})

test('a message over the limit closes with 1009, also once inflated', async t => {
	for (const options of [undefined, {maxPayload: 2000}, {maxPayload: 2000, perMessageDeflate: true}]) {
		const server = await startSockets(t, () => echo(options))
		const client = await connect(server)
		assert.equal(client.socket.extensions, options?.perMessageDeflate ? 'permessage-deflate' : '')
		const largest = 'x'.repeat(options?.maxPayload ?? 1024 * 1024)
		assert.equal(await client.ask(largest), largest)
		client.socket.send(`${largest}x`)
		assert.equal((await client.closed).code, 1009)
		assert.deepEqual(server.errors, [])
	}
})

test('the limits take text with a unit', async t => {
	const client = await connect(await startSockets(t, () => echo({maxPayload: '1kb', maxBuffered: '1mb'})))
	assert.equal((await client.ask('x'.repeat(1024))).length, 1024)
	client.socket.send('x'.repeat(1025))
	assert.equal((await client.closed).code, 1009)
})

test('bytes that are no frame close the socket, and are no fault of the server', async t => {
	const server = await startSockets(t, () => echo())
	const client = await server.socket()
	client.socket.write(`${handshake()}this is no frame`)
	await client.closed
	assert.ok(client.received.endsWith('\x88\x02\x03\xea'), 'closes with 1002')
	assert.deepEqual(server.errors, [])
})

test('a client that does not read is cut off once too much waits for it', async t => {
	const [opened, done] = [deferred(), deferred()]
	const server = await startSockets(t, () => onDone(done.resolve) ?? setWebSocket(opened.resolve), {
		maxBuffered: 100_000,
	})
	const client = await connect(server)
	client.socket.pause()
	const socket = await opened.promise
	for (let count = 0; count < 1000 && socket.readyState === socket.OPEN; count++) {
		socket.send(Buffer.alloc(100_000))
		assert.ok(socket.readyState !== socket.OPEN || socket.bufferedAmount < 201_000)
		await sleep(0)
	}
	assert.notEqual(socket.readyState, socket.OPEN)
	await done.promise
	client.socket.terminate()
})

test('tiny messages cannot pile up without end for a client that does not read', async t => {
	const opened = deferred()
	const client = await connect(await startSockets(t, () => setWebSocket(opened.resolve)))
	const socket = await opened.promise
	const fill = () => {
		client.socket.pause()
		while (socket.bufferedAmount === 0) socket.send(Buffer.alloc(100_000))
	}
	fill()
	const sent = new Promise(resolve => socket.send('last', resolve))
	client.socket.resume()
	assert.ok(!(await sent))

	fill()
	let count = 0
	for (; count < 200_000 && socket.readyState === socket.OPEN; count++) socket.send('')
	assert.equal(count, 131_073)
	client.socket.terminate()
})

test('early messages that inflate past maxBuffered cut the client off', async t => {
	const options = {perMessageDeflate: true, maxBuffered: '100kb'}
	const server = await startSockets(t, () => setWebSocket(() => new Promise(() => {})), options)
	const client = await server.socket()
	client.socket.write(handshake({'Sec-WebSocket-Extensions': 'permessage-deflate'}))
	await until(() => client.received.includes('101'))
	const packed = deflateRawSync(Buffer.alloc(60_000), {finishFlush: constants.Z_SYNC_FLUSH}).subarray(0, -4)
	// A final, compressed, binary frame with a mask of zeros.
	const frame = Buffer.concat([Buffer.from([0xc2, 0x80 + packed.length, 0, 0, 0, 0]), packed])
	client.socket.write(Buffer.concat(Array(10).fill(frame)))
	await until(() => client.socket.destroyed)
})

test('a shutdown does not wait long for a client that ignores the close frame', async t => {
	const server = await startSockets(t, () => echo(), {}, never)
	const client = await server.socket()
	client.socket.write(handshake())
	await until(() => client.received.includes('101'))
	await server.close()
	assert.match(client.received, /the server is shutting down$/)
})

test('a handshake that is under way at a shutdown is closed politely', async t => {
	const [began, gate] = [deferred(), deferred()]
	const server = await startSockets(t, () => began.resolve() ?? gate.promise.then(() => echo()), {}, never)
	const connecting = connect(server)
	await began.promise
	server.close()
	await until(() => !server.server.listening)
	await turns()
	gate.resolve()
	assert.equal((await (await connecting).closed).code, 1001)
})
