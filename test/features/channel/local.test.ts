import assert from 'node:assert/strict'
import {test} from 'node:test'
import {runInScope, setJson, setText} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {start} from '../../support/server.ts'
import {deferred, sleep, turns, until} from '../../support/wait.ts'

const take = async subscription => (await subscription.next()).value
const ended = {done: true, value: undefined}

test('every subscriber gets every later message, in order, as a copy of its own', async t => {
	const channel = makeChannel(t.name)
	await channel.publish('before anyone listens')
	const [first, second, stranger] = [
		channel.subscribe(),
		makeChannel(t.name).subscribe(),
		makeChannel('other').subscribe(),
	]
	const waiting = Promise.all([take(first), take(first)])
	const strangerWaits = stranger.next()
	const message = {list: [1]}
	channel.publish(message)
	message.list.push('changed later')
	await channel.publish(null)

	const received = await waiting
	assert.deepEqual(received, [{list: [1]}, null])
	received[0].list.push('changed by the first')
	assert.deepEqual([await take(second), await take(second)], [{list: [1]}, null])
	stranger.close()
	assert.deepEqual(await strangerWaits, ended)
})

test('a subscription ends with its loop, or with its signal', async t => {
	const channel = makeChannel(t.name)
	const subscription = channel.subscribe()
	await channel.publish(1)
	await channel.publish(2)
	for await (const _ of subscription) break
	assert.deepEqual(await subscription.next(), ended)

	const aborter = new AbortController()
	const waiting = channel.subscribe({signal: aborter.signal}).next()
	aborter.abort()
	assert.deepEqual(await waiting, ended)
	assert.deepEqual(await channel.subscribe({signal: aborter.signal}).next(), ended)
})

test('a subscriber that falls too far behind is told, and holds up nobody', async t => {
	const channel = makeChannel(t.name, {queueLimit: 5})
	const [slow, atLimit, quick] = [channel.subscribe(), channel.subscribe(), channel.subscribe()]
	for (let number = 0; number < 20; number++) {
		if (number >= 5) assert.equal(await take(atLimit), number - 5)
		await channel.publish(number)
		assert.equal(await take(quick), number)
	}
	await assert.rejects(slow.next(), {code: 'DX_CHANNEL_OVERFLOW', message: /5 messages behind \(queueLimit\)/})
	assert.deepEqual(await slow.next(), ended)
})

test('a backlog is bounded in bytes, though one message may be larger', async t => {
	const channel = makeChannel(t.name, {maxBuffered: '1kb'})
	const [slow, quick] = [channel.subscribe(), channel.subscribe()]
	for (const text of ['x'.repeat(5000), 'ö'.repeat(300), 'ö'.repeat(300)]) {
		await channel.publish(text)
		assert.equal(await take(quick), text)
	}
	await turns()
	await assert.rejects(slow.next(), {code: 'DX_CHANNEL_OVERFLOW', message: /1024 bytes behind \(maxBuffered\)/})
})

test('by default, a client that stops reading events of 1 MB loses its subscription', async t => {
	const channel = makeChannel(t.name)
	const began = deferred()
	const server = await start(t, () =>
		setSse(async function* () {
			const subscription = channel.subscribe()
			began.resolve()
			for await (const data of subscription) yield {data}
		}),
	)
	const client = await server.socket()
	client.socket.pause().write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
	await began.promise
	for (let count = 0; count < 60; count++) await channel.publish('x'.repeat(1e6))
	client.socket.resume()
	await client.closed
	assert.match(server.errors[0].message, /16777216 bytes behind/)
})

test('a burst is no overflow for a subscriber that keeps reading', async t => {
	const channel = makeChannel(t.name, {queueLimit: 5})
	const subscription = channel.subscribe()
	for (let number = 0; number < 100; number++) channel.publish(number)
	for (let number = 0; number < 100; number++) {
		assert.equal(await take(subscription), number)
		await new Promise(setImmediate)
	}
})

test('a subscription ends with its request, whether that is answered or left', async t => {
	const channel = makeChannel(t.name)
	const subscriptions = []
	let loopEnded = false
	const server = await start(t, async () => {
		subscriptions.push(await runInScope(() => channel.subscribe()))
		if (subscriptions.length === 1) return setText('answered')
		for await (const message of channel.subscribe()) setJson(message)
		loopEnded = true
	})
	await server.request()
	assert.deepEqual(await subscriptions[0].next(), ended)
	const {request, leave} = server.open()
	request.end()
	await until(() => subscriptions.length === 2)
	leave()
	await until(() => loopEnded)
	assert.deepEqual(server.errors, [])
})

test('a loop that subscribes anew stops once its client has left', async t => {
	const [began, stopped] = [deferred(), deferred()]
	const server = await start(t, async () => {
		began.resolve()
		try {
			for (;;) for await (const message of makeChannel(t.name).subscribe()) setJson(message)
		} finally {
			stopped.resolve()
		}
	})
	const {request, leave} = server.open()
	request.end()
	await began.promise
	leave()
	await stopped.promise
	await server.close()
	assert.deepEqual(server.errors, [])
})

test('nothing is kept of a subscription that has ended, even while its request goes on', async t => {
	const server = await start(t, async () => {
		const references = Array.from({length: 100}, (_, room) => new WeakRef(makeChannel(`room ${room}`).subscribe()))
		for (const reference of references) reference.deref().close()
		await sleep(0)
		gc()
		setJson(references.filter(reference => reference.deref()).length)
	})
	assert.ok((await server.request()).json <= 1)
})

test('mistakes throw where they are made', () => {
	assert.throws(() => makeChannel(), {code: 'DX_BAD_ARGUMENT'})
	for (const options of [{queueLimit: 0}, {redis: 'redis://localhost'}, {redis: null}]) {
		assert.throws(() => makeChannel('name', options), {code: 'DX_BAD_OPTION'})
	}
	for (const message of [undefined, () => {}, Promise.resolve()]) {
		assert.throws(() => makeChannel('name').publish(message), {code: 'DX_BAD_MESSAGE'})
	}
})
