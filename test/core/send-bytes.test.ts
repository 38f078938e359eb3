import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, dxServer, getRes, onDone, onHeaders, setBuffer, setHeader, setText} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

/** All that a server writes for two pipelined requests, of which the second waits behind the first. */
async function wireOf(server, method, version) {
	const client = await server.socket()
	const ask = connection => `${method} / HTTP/${version}\r\nHost: a\r\nConnection: ${connection}\r\n\r\n`
	client.socket.write(ask('keep-alive') + ask('close'))
	await client.closed
	return client.received.replace(/^(?:Date|Keep-Alive): .*\r\n/gm, '')
}

/** A response whose `end` is wrapped, on a socket with a `_writev` of its own, is written in Node's usual way. */
async function startUsual(t, app) {
	const usual = await start(
		t,
		chain(next => Object.assign(getRes(), {end: getRes().end.bind(getRes())}) && next(), app),
	)
	usual.server.on('connection', socket => {
		socket._writev = socket._writev.bind(socket)
	})
	return usual
}

test('a text that is sent in one write has the bytes that res.end gives it', async t => {
	let reply
	function answer() {
		if (reply.isWatched) onDone(() => {})
		if (reply.isChunked) setHeader('Transfer-Encoding', 'chunked')
		setHeader('X-Note', reply.note)
		setText(reply.text.repeat(reply.times), {status: reply.status})
	}
	const usual = await startUsual(t, answer)
	const quick = [
		await start(t, answer),
		await listen(
			t,
			createServer((req, res) => chain(dxServer(req, res), answer)()),
		),
	]
	const replies = fc.record({
		text: fc.oneof(fc.string(), fc.string({unit: 'binary'})),
		times: fc.constantFrom(1, 1, 1, 20_000),
		note: fc.stringMatching(/^[a-zé]*$/),
		status: fc.constantFrom(200, 201, 204, 404),
		isWatched: fc.boolean(),
		isChunked: fc.boolean(),
	})
	const methods = fc.constantFrom('GET', 'POST', 'HEAD')
	const property = fc.asyncProperty(replies, methods, fc.constantFrom('1.0', '1.1'), async (given, ...request) => {
		reply = given
		const expected = await wireOf(usual, ...request)
		assert.match(expected, /^HTTP\/1\.1 \d+ /)
		for (const server of quick) assert.equal(await wireOf(server, ...request), expected)
	})
	await fc.assert(property, settings(150))
})

test('a Content-Disposition beyond ASCII stays whole when other code holds res', async t => {
	const headers = {'Content-Disposition': 'attachment; filename="é.txt"'}
	const {request} = await start(t, () => getRes() && setText('plain', {headers}))
	assert.equal((await request()).headers['content-disposition'], headers['Content-Disposition'])
})

test('a Content-Disposition beyond ASCII stays whole when a hook sets it', async t => {
	const value = 'attachment; filename="é.txt"'
	const {request} = await start(t, () => onHeaders(() => setHeader('Content-Disposition', value)) ?? setText('plain'))
	const {headers} = await request()
	assert.deepEqual([headers['content-disposition'], headers['content-length']], [value, '5'])
})

eachTransport(transport => {
	test('a header beyond ASCII arrives the same, whatever the body', async t => {
		for (const answer of [() => setText('plain'), () => setText('déjà 見'), () => setBuffer(Buffer.from('bytes'))]) {
			const {request} = await start(t, () => setHeader('X-Place', 'Zürich') ?? answer(), transport)
			assert.equal((await request()).headers['x-place'], 'Zürich')
		}
	})
})

test('chunks that go to the socket together arrive as they do one by one', async t => {
	const pieces = fc.oneof(
		fc.uint8Array({maxLength: 300}).map(bytes => [bytes]),
		fc.constantFrom(3800, 4096, 5000).map(size => [Buffer.alloc(size, 0xe4)]),
		fc.tuple(fc.constantFrom('', 'plain', 'äö€', 'c3a4'), fc.constantFrom(undefined, 'latin1', 'utf16le', 'hex')),
	)
	let chunks
	function app() {
		const res = getRes()
		res.cork()
		for (const chunk of chunks) res.write(...chunk)
		res.end()
	}
	const [quick, usual] = [await start(t, app), await startUsual(t, app)]
	async function holds(generated) {
		chunks = generated.filter(([text, encoding]) => encoding !== 'hex' || text === 'c3a4')
		assert.equal(await wireOf(quick, 'GET', '1.1'), await wireOf(usual, 'GET', '1.1'))
	}
	await fc.assert(fc.asyncProperty(fc.array(pieces, {maxLength: 4}), holds), settings(100))
})
