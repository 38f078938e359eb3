import assert from 'node:assert/strict'
import {once} from 'node:events'
import {buffer, text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getShutdownSignal, hasRequest, makeDxContext, onDone, setBuffer, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, turns, until} from '../support/wait.ts'

/** A test that had to wait for this deadline would fail by its own time limit. */
const never = {shutdownTimeout: Number.POSITIVE_INFINITY}

eachTransport(transport => {
	test('a request finishes, then its dispose, then onClose', async t => {
		const events = []
		const gate = deferred()
		const resource = makeDxContext(() => events.push('load'), {
			dispose: () => sleep(20).then(() => events.push('dispose')),
		})
		const app = async () => {
			await resource()
			await gate.promise
			setText(`closing: ${getShutdownSignal().aborted}`)
		}
		const server = await start(t, app, {...transport, ...never, onClose: () => events.push('onClose')})
		const reply = server.request('/', {headers: transport.http2 ? {} : {connection: 'keep-alive'}})
		await until(() => events.length > 0)
		const closed = server.close()
		await until(() => !server.server.listening)
		await assert.rejects(server.request())
		gate.resolve()

		const {text, headers} = await reply
		assert.equal(text, 'closing: true')
		assert.equal(headers.connection, transport.http2 ? undefined : 'close')
		await closed
		assert.deepEqual(events, ['load', 'dispose', 'onClose'])
	})

	test('a large reply reaches a client that reads it late', async t => {
		const body = Buffer.alloc(8 * 1024 * 1024, 'x')
		const server = await start(t, () => setBuffer(body), {...transport, ...never, disableEtag: true})
		const {request, response} = server.open()
		request.end()
		const {stream} = await response
		const closed = server.close()
		// Longer than any silent connection is kept.
		await sleep(1500)
		assert.equal((await buffer(stream)).length, body.length)
		await closed
	})

	test('connections that the system has accepted, and Node has not, are served', async t => {
		const server = await start(t, () => setText('served'), {...transport, ...never})
		const replies = Array.from({length: 20}, () => server.request())
		await new Promise(resolve => process.nextTick(resolve))
		const closed = server.close()
		for (const reply of await Promise.all(replies)) assert.equal(reply.text, 'served')
		await closed
	})

	test('a connection that never says anything does not hold the shutdown', async t => {
		const server = await start(t, () => {}, {...transport, ...never})
		const client = await server.socket()
		await server.close()
		await client.closed
		assert.deepEqual([client.received, server.server.listening, server.errors], ['', false, []])
	})

	test('at the deadline a request is cut and rolled back, before onClose', async t => {
		const events = []
		const resource = makeDxContext(() => events.push('load'), {
			dispose: (_, {aborted}) => events.push(`dispose ${aborted}`),
		})
		const app = async () => {
			onDone(({aborted}) => events.push(`done ${aborted}`))
			await resource()
			await new Promise(() => {})
		}
		const server = await start(t, app, {...transport, shutdownTimeout: 50, onClose: () => events.push('onClose')})
		const wasCut = assert.rejects(server.request())
		await until(() => events.length > 0)
		await server.close()
		await wasCut
		assert.deepEqual(events, ['load', 'done true', 'dispose true', 'onClose'])
	})

	test('a step may await close()', async t => {
		const closed = deferred()
		const app = async () => {
			await server.close()
			setText(`listening: ${server.server.listening}`)
		}
		const server = await start(t, app, {...transport, ...never, onClose: () => closed.resolve(hasRequest())})
		assert.equal((await server.request()).text, 'listening: false')
		assert.equal(await closed.promise, false)
	})
})

test('for a step that does not await it, close() resolves at the very end', async t => {
	const events = []
	const app = () => {
		server.close().then(() => events.push('closed'))
		setText('bye')
	}
	const server = await start(t, app, {...never, onClose: () => events.push('onClose')})
	assert.equal((await server.request()).text, 'bye')
	await until(() => events.length === 2)
	assert.deepEqual(events, ['onClose', 'closed'])
})

test('onClose waits for the dispose of a request whose client has left', async t => {
	const events = []
	const gate = deferred()
	const resource = makeDxContext(() => events.push('load'), {dispose: () => events.push('dispose')})
	const server = await start(t, () => resource().then(() => gate.promise), {
		...never,
		onClose: () => events.push('onClose'),
	})
	const {request, leave} = server.open()
	request.end()
	await until(() => events.length > 0)
	leave()
	const closed = server.close()
	await once(server.server, 'close')
	await turns()
	gate.resolve()
	await closed
	assert.deepEqual(events, ['load', 'dispose', 'onClose'])
})

test('a disposer that hangs does not hold the shutdown', async t => {
	const disposing = deferred()
	const resource = makeDxContext(() => 1, {dispose: () => new Promise(() => disposing.resolve())})
	const server = await start(t, () => resource().then(() => setText('x')), {shutdownTimeout: 0})
	const wasCut = assert.rejects(server.request())
	await disposing.promise
	await server.close()
	await wasCut
})

test('closing twice, also by dispose or from a listener, closes once', async t => {
	const events = []
	const app = () => {
		getShutdownSignal().addEventListener('abort', () => server.close())
		setText('x')
	}
	const server = await start(t, app, {onClose: () => events.push('onClose')})
	server.server.on('close', () => events.push('close'))
	await server.request()
	await Promise.all([server.close(), server.close(), server[Symbol.asyncDispose]()])
	await turns()
	assert.deepEqual(events, ['close', 'onClose'])
})

test('during shutdownDelay requests are served, and connections are not kept', async t => {
	const app = () => setText(`closing: ${getShutdownSignal().aborted}`)
	const server = await start(t, app, {shutdownDelay: 3000})
	const closed = server.close()
	await sleep(100)
	const {request, response} = server.open('/', {headers: {connection: 'keep-alive'}})
	request.end()
	const {headers, stream} = await response
	assert.deepEqual([headers.connection, await text(stream)], ['close', 'closing: true'])
	await closed
})
