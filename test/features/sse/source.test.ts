import assert from 'node:assert/strict'
import {PassThrough} from 'node:stream'
import {test} from 'node:test'
import {setTimeout as sleep} from 'node:timers/promises'
import {chain, getHeader, getMount, makeDxContext, mount, router, runInScope, setText} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {start} from '../../support/server.ts'
import {deferred, until} from '../../support/wait.ts'
import {openEvents} from './reading.ts'
import {relay} from './relay.ts'

test('a source that never waits leaves turns for other work', async t => {
	let made = 0
	let madeInOneTurn
	function* flood() {
		setImmediate(() => (madeInOneTurn = made))
		while (made < 5000) yield {data: made++}
	}
	await (await start(t, () => setSse(flood))).request()
	assert.ok(madeInOneTurn < 1000, `${madeInOneTurn} events were made in one turn`)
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
				data: [user.value, getMount().base, await runInScope(connection)],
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
		['a', 'b'].map(name => `data: ["${name}","/feed","open"]\n\n`),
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

test('a promise from a plain iterator is awaited, and its rejection is reported and cuts the stream', async t => {
	const [received, reason] = [deferred(), new Error('lost')]
	function* events() {
		yield Promise.resolve({data: 'first'})
		yield received.promise.then(() => Promise.reject(reason))
	}
	const server = await start(t, () => setSse(events))
	const client = await openEvents(server)
	await until(() => client.text)
	received.resolve()
	await until(() => client.ending)
	assert.deepEqual([client.text, client.ending, server.errors], ['data: first\n\n', 'cut', [reason]])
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
