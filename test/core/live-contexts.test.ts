import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, makeDxContext, router, setResponse} from 'dx-server'
import {fromFetch, toFetch} from 'dx-server/fetch'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, until} from '../support/wait.ts'

/** A context whose loads are numbered, and which notes how each ended. */
function makeTransaction({failing = 0, connect = () => {}} = {}) {
	const events = []
	let count = 0
	const transaction = makeDxContext(
		async () => {
			const id = ++count
			await connect()
			return id
		},
		{
			dispose(id, {status, aborted}) {
				if (id === failing) throw new Error('the commit failed')
				events.push(`${status < 400 && !aborted ? 'commit' : 'rollback'} ${id}`)
			},
		},
	)
	return {transaction, events}
}

/** As a library makes it: the source starts at once, and not when the stream is read. */
function eventsFrom(source) {
	const body = new ReadableStream({
		async start(controller) {
			await source(data => controller.enqueue(Buffer.from(`data: ${data}\n\n`)))
			controller.close()
		},
	})
	return new Response(body, {headers: {'content-type': 'text/event-stream'}})
}

function chatApp(transaction, finished) {
	return chain(
		transaction.chain(),
		fromFetch(() =>
			eventsFrom(async send => {
				await finished
				send(await transaction())
			}),
		),
	)
}

async function textOf(stream) {
	return Buffer.concat(await stream.toArray()).toString()
}

function get(server) {
	const opened = server.open('/')
	if (!opened.request.writableEnded) opened.request.end()
	return opened
}

eachTransport(options => {
	test('a live stream holds no context of its handler, and what it loads is committed at its end', async t => {
		const {transaction, events} = makeTransaction()
		const finished = deferred()
		const server = await start(t, chatApp(transaction, finished.promise), options)
		const {stream} = await get(server).response
		assert.deepEqual(events, ['commit 1'])
		finished.resolve()
		assert.equal(await textOf(stream), 'data: 2\n\n')
		assert.deepEqual([events, server.errors], [['commit 1', 'commit 2'], []])
	})

	test('a failed commit before a live stream is a 500, and one at its end cuts it', async t => {
		const early = await start(t, chatApp(makeTransaction({failing: 1}).transaction, deferred().promise), options)
		assert.equal((await early.request()).status, 500)

		const finished = deferred()
		const late = await start(t, chatApp(makeTransaction({failing: 2}).transaction, finished.promise), options)
		const {stream} = await get(late).response
		finished.resolve()
		await assert.rejects(textOf(stream))
		assert.deepEqual(
			[...early.errors, ...late.errors].map(error => error.message),
			['the commit failed', 'the commit failed'],
		)
	})
})

test('the same holds in a fetch handler', async () => {
	const {transaction, events} = makeTransaction()
	const finished = deferred()
	const response = await toFetch(chatApp(transaction, finished.promise))(new Request('http://localhost/'))
	assert.deepEqual(events, ['commit 1'])
	finished.resolve()
	assert.equal(await response.text(), 'data: 2\n\n')
	assert.deepEqual(events, ['commit 1', 'commit 2'])
})

test('a context that the source began to load before the reply stays until the stream ends', async t => {
	const [connected, finished] = [deferred(), deferred()]
	const {transaction, events} = makeTransaction({connect: () => connected.promise})
	async function tool(send) {
		const id = await transaction()
		await finished.promise
		send(`${id} ${events.length}`)
	}
	const server = await start(t, () => setResponse(eventsFrom(tool)))
	const {stream} = await get(server).response
	connected.resolve()
	finished.resolve()
	assert.equal(await textOf(stream), 'data: 1 0\n\n')
	assert.deepEqual(events, ['commit 1'])
})

test("a stream's own context rolls back if its client leaves, or a shutdown ends it", async t => {
	const {transaction, events} = makeTransaction({connect: () => new Promise(setImmediate)})
	let loaded = 0
	async function endless() {
		loaded = await transaction()
		await deferred().promise
	}
	const server = await start(t, () => setResponse(eventsFrom(endless)))
	const first = get(server)
	await until(() => loaded === 1)
	first.leave()
	await until(() => events.length === 1)
	;(await get(server).response).stream.resume()
	await until(() => loaded === 2)
	await server.close()
	assert.deepEqual(events, ['rollback 1', 'rollback 2'])
})

test('the events that answer a POST keep what its handler has hold of, but not what only a guard used', async t => {
	const {transaction, events} = makeTransaction()
	const finished = deferred()
	async function chat() {
		const id = await transaction()
		return eventsFrom(send => finished.promise.then(() => send(`${id} after ${events}`)))
	}
	const routes = router.post({
		'/chat': async () => setResponse(await chat()),
		'/subscribe': () => setResponse(eventsFrom(() => finished.promise)),
	})
	const server = await start(t, chain(transaction.chain(), routes, fromFetch(chat)))
	const streams = []
	for (const path of ['/chat', '/subscribe', '/library']) {
		const {request, response} = server.open(path, {method: 'POST'})
		request.end()
		streams.push((await response).stream)
	}
	assert.deepEqual(events, ['commit 2'])
	finished.resolve()
	assert.deepEqual(await Promise.all(streams.map(textOf)), [
		'data: 1 after commit 2\n\n',
		'',
		'data: 3 after commit 2\n\n',
	])
	assert.deepEqual(events.sort(), ['commit 1', 'commit 2', 'commit 3'])
})
