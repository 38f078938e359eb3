import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {chain, dxServer} from 'dx-server'
import {setSse} from 'dx-server/sse'
import {listen, start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {openEvents} from './reading.ts'
import {relay} from './relay.ts'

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
	assert.match(client.headers['content-type'], /^text\/event-stream/)
	assert.deepEqual([client.status, feed.began, feed.ended], [200, 1, 0])
	client.leave()
	await until(() => feed.ended === 1)
})
