import assert from 'node:assert/strict'
import {once} from 'node:events'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getReq, getText, HttpError, setNodeStream, setText, takeRes} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

/** Sends the body only when told to, as curl does with a large one. */
async function offer(server, body) {
	const headers = {expect: '100-continue', 'content-type': 'text/plain', 'content-length': body.length}
	const {request, response, leave} = server.open('/', {method: 'POST', headers})
	let wasAsked = false
	once(request, 'continue').then(
		() => {
			wasAsked = true
			request.end(body)
		},
		() => {},
	)
	const {status, stream} = await response
	const reply = await text(stream)
	leave()
	return {status, wasAsked, ...(status === 200 && {reply})}
}

eachTransport(transport => {
	const echo = async () => setText(await getText())

	test('a body within the limit is asked for', async t => {
		const server = await start(t, echo, {...transport, bodyLimit: 10})
		assert.deepEqual(await offer(server, '0123456789'), {status: 200, wasAsked: true, reply: '0123456789'})
	})

	test('a body over the limit gets 413 before it is sent', async t => {
		const server = await start(t, echo, {...transport, bodyLimit: 10})
		assert.deepEqual(await offer(server, 'x'.repeat(11)), {status: 413, wasAsked: false})
	})

	test('a body that a guard refuses is never asked for', async t => {
		const server = await start(t, () => Promise.reject(new HttpError(401)), transport)
		assert.deepEqual(await offer(server, 'secret'), {status: 401, wasAsked: false})
	})

	test('a live reply that reads the body after its head gets it', async t => {
		async function* echoLater() {
			yield 'got '
			yield await getText()
		}
		const server = await start(t, () => setNodeStream(echoLater(), {live: true}), transport)
		assert.deepEqual(await offer(server, 'text'), {status: 200, wasAsked: true, reply: 'got text'})
	})

	test('so does code that has flushed the head of res', async t => {
		async function echoLater() {
			const res = takeRes()
			res.flushHeaders()
			res.end(await getText())
		}
		const server = await start(t, echoLater, transport)
		assert.deepEqual(await offer(server, 'text'), {status: 200, wasAsked: true, reply: 'text'})
	})

	test('code that reads req by itself gets the body', async t => {
		const server = await start(t, async () => setText(await text(getReq())), transport)
		assert.deepEqual(await offer(server, 'raw'), {status: 200, wasAsked: true, reply: 'raw'})
	})
})
