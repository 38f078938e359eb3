import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {PassThrough} from 'node:stream'
import {test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {chain, dxServer, getHeader, getMount, makeDxContext, mount, router, runInScope, setText} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {listen, start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {openEvents} from './reading.ts'

let channels = 0

/** An app that relays a channel, and counts its generators. */
function relay(options) {
	const channel = makeChannel(`relay ${channels++}`)
	const state = {channel, began: 0, ended: 0}
	async function* events() {
		state.began++
		try {
			for await (const data of channel.subscribe()) yield {data}
		} finally {
			state.ended++
		}
	}
	return Object.assign(state, {app: () => setSse(events, options)})
}

eachTransport(transport => {
	test('headers go out at once, each event as it comes, and finally runs when the client leaves', async t => {
		const feed = relay()
		const server = await start(t, feed.app, transport)
		const client = await openEvents(server)
		assert.deepEqual([client.status, client.text], [200, ''])
		await feed.channel.publish('one')
		await until(() => client.text === 'data: one\n\n')
		await feed.channel.publish('two')
		await until(() => client.text.endsWith('data: two\n\n'))
		assert.equal(feed.ended, 0)
		client.leave()
		await until(() => feed.ended === 1)
		assert.deepEqual(server.errors, [])
	})

	test('a shutdown ends the stream cleanly, and runs finally before onClose', async t => {
		const feed = relay()
		const atClose = deferred()
		const options = {
			...transport,
			shutdownTimeout: Number.POSITIVE_INFINITY,
			onClose: () => atClose.resolve(feed.ended),
		}
		const server = await start(t, feed.app, options)
		const client = await openEvents(server)
		await server.close()
		assert.equal(await until(() => client.ending), 'ended')
		assert.equal(await atClose.promise, 1)
	})

	test('a client that stops reading stops the source', async t => {
		let made = 0
		function* endless() {
			while (made < 5000) yield {data: String(made++).padEnd(65_536)}
		}
		const client = await openEvents(await start(t, () => setSse(endless), transport))
		client.stream.removeAllListeners('data').pause()
		const stoppedAt = await until(async () => {
			const before = made
			await sleep(200)
			return made === before && made
		})
		assert.ok(stoppedAt < 1000, `${stoppedAt} events were made`)
		client.stream.resume()
		await until(() => made > stoppedAt + 100)
		client.leave()
	})

	test('a failure of the source cuts the stream, and is reported once', async t => {
		const gate = deferred()
		async function* events() {
			yield {data: 'fine'}
			await gate.promise
			throw new Error('the feed broke')
		}
		const server = await start(t, () => setSse(events), transport)
		const client = await openEvents(server)
		await until(() => client.text)
		gate.resolve()
		assert.equal(await until(() => client.ending), 'cut')
		assert.deepEqual(server.errors.map(String), ['Error: the feed broke'])
	})
})

test('heartbeats fill a silence, and lose no event', async t => {
	const feed = relay({heartbeat: 10})
	const client = await openEvents(await start(t, feed.app))
	for (const round of [1, 2]) {
		await until(() => client.text.endsWith(':\n\n:\n\n'))
		await feed.channel.publish(round)
		await until(() => client.text.includes(`data: ${round}`))
	}
	assert.equal(client.text.replace(/^:\n\n/gm, ''), 'data: 1\n\ndata: 2\n\n')
})

test('a burst far over the queue limit reaches a client that keeps up', async t => {
	const feed = relay()
	const client = await openEvents(await start(t, feed.app))
	const numbers = Array.from({length: 5000}, (_, index) => index)
	await Promise.all(numbers.map(feed.channel.publish))
	await until(() => client.text.endsWith('data: 4999\n\n') || client.ending)
	assert.deepEqual(client.text.match(/\d+/g).map(Number), numbers)
})

test('the source reads its own request, and its contexts as a live stream may', async t => {
	const events = []
	const user = makeDxContext(() => getHeader('user'))
	const connection = makeDxContext(() => 'open', {dispose: () => events.push('dispose')})
	const channel = makeChannel('scope')
	async function* greet() {
		events.push('begin')
		for await (const _ of channel.subscribe()) {
			yield {
				data: [
					user.value,
					getMount().base,
					await runInScope(connection),
					await connection().catch(error => error.code),
				],
			}
		}
	}
	const server = await start(
		t,
		chain(
			user.chain(),
			connection.chain(),
			mount('/feed', () => setSse(greet)),
		),
	)
	const clients = [await openEvents(server, '/feed', {user: 'a'}), await openEvents(server, '/feed', {user: 'b'})]
	assert.deepEqual(events, ['dispose', 'begin', 'dispose', 'begin'])
	await channel.publish('now')
	await until(() => clients.every(client => client.text))
	assert.deepEqual(
		clients.map(client => client.text),
		['a', 'b'].map(name => `data: ["${name}","/feed","open","DX_CONTEXT_DISPOSED"]\n\n`),
	)
})

test('the signal stops a source that sleeps, and only a real failure in finally is reported', async t => {
	let ended = 0
	async function* events({signal}) {
		try {
			yield {data: await sleep(600_000, '', {signal})}
		} finally {
			ended++
			await (getHeader('fail') && Promise.reject(new Error('cleaning failed')))
		}
	}
	const server = await start(t, () => setSse(events))
	await openEvents(server)
	;(await openEvents(server, '/', {fail: 'yes'})).leave()
	await until(() => ended === 1)
	await server.close()
	assert.equal(ended, 2)
	assert.deepEqual(server.errors.map(String), ['Error: cleaning failed'])
})

test('a stream that waits is destroyed when the client leaves', async t => {
	let cancelled = false
	const nodeStream = new PassThrough({objectMode: true})
	const sources = [nodeStream, new ReadableStream({cancel: () => (cancelled = true)})]
	const server = await start(t, () => setSse(sources.shift()))
	while (sources.length > 0) (await openEvents(server)).leave()
	await until(() => nodeStream.destroyed && cancelled)
	await server.close()
	assert.deepEqual(server.errors, [])
})

test('HEAD, and a reply that is replaced, never begin the source', async t => {
	const feed = relay()
	const unread = new PassThrough({objectMode: true})
	const app = router.get({
		'/': feed.app,
		'/replaced'() {
			feed.app()
			setSse(unread)
			setText('other')
		},
	})
	const server = await start(t, app)
	assert.match((await server.request('/', {method: 'HEAD'})).headers['content-type'], /event-stream/)
	const {text, headers} = await server.request('/replaced')
	assert.deepEqual(
		[text, headers['content-type'], headers['cache-control']],
		['other', 'text/plain; charset=utf-8', undefined],
	)
	assert.deepEqual([feed.began, unread.destroyed], [0, true])
})

test("events work on a server of one's own", async t => {
	const feed = relay()
	const client = await openEvents(
		await listen(
			t,
			createServer((req, res) => chain(dxServer(req, res), feed.app)()),
		),
	)
	await feed.channel.publish('own')
	await until(() => client.text === 'data: own\n\n')
	client.leave()
	await until(() => feed.ended === 1)
})
