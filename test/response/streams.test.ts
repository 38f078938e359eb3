import assert from 'node:assert/strict'
import {once} from 'node:events'
import {createReadStream} from 'node:fs'
import {createServer} from 'node:http'
import {PassThrough, Readable} from 'node:stream'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {chain, getReply, setNodeStream, setResponse, setText, setWebStream} from 'dx-server'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {sleep, until} from '../support/wait.ts'

function endless() {
	function read() {
		this.given += 65_536
		this.push(Buffer.alloc(65_536))
	}
	return Object.assign(new Readable({read}), {given: 0})
}

function failsBeforeTheChainEnds() {
	const stream = createReadStream('/no/such/file')
	setNodeStream(stream)
	// `once` would listen for the error too, and hide that nothing else does.
	return new Promise(resolve => stream.on('close', resolve))
}

async function* failingAfter(...chunks) {
	yield* chunks
	await sleep(10)
	throw new Error('the source failed')
}

eachTransport(transport => {
	test('sends Node streams, iterables and web streams', async t => {
		const apps = [
			() => setNodeStream(Readable.from(['a', Buffer.from('b')])),
			() => setNodeStream(Readable.from(['a', 'b']).iterator()),
			() => setWebStream(new Blob(['ab']).stream()),
			() => setResponse(new Response('ab')),
		]
		for (const app of apps) assert.equal((await (await start(t, app, transport)).request()).text, 'ab')
	})

	test('a failure before the first chunk is an error reply, and after it cuts the connection', async t => {
		const early = [
			() => setNodeStream(failingAfter()),
			failsBeforeTheChainEnds,
			() => setNodeStream(Readable.from([{not: 'bytes'}])),
			() => setWebStream(Readable.toWeb(Readable.from(failingAfter()))),
		]
		for (const app of early) {
			const {request, errors} = await start(t, app, transport)
			assert.deepEqual([(await request()).json.status, errors.length], [500, 1])
		}
		const short = () => setNodeStream(Readable.from(['a']), {headers: {'Content-Length': 5}})
		for (const app of [() => setNodeStream(failingAfter('a')), short]) {
			const {request, errors} = await start(t, app, transport)
			await assert.rejects(request())
			assert.equal(errors.length, 1)
		}
	})

	test('a stream that is not sent is destroyed', async t => {
		const cases = [
			[stream => setNodeStream(stream), {method: 'HEAD'}],
			[stream => setNodeStream(stream, {status: 204})],
			[stream => setNodeStream(stream, {headers: {ETag: '"1"'}}), {headers: {'if-none-match': '"1"'}}],
			[stream => setNodeStream(stream) ?? setText('instead')],
			[stream => setNodeStream(stream) ?? assert.fail()],
			[stream => setNodeStream(stream, {status: 0})],
		]
		for (const [use, init] of cases) {
			const stream = endless()
			await (await start(t, () => use(stream), transport)).request('/', init)
			assert.deepEqual([stream.destroyed, stream.given], [true, 0])
		}
	})

	test('a slow reader holds the source back, and one that leaves destroys it', async t => {
		const source = endless()
		const {open, errors} = await start(t, () => setNodeStream(source), transport)
		const {request, response, leave} = open()
		request.end()
		await response
		await until(async () => source.given === (await sleep(100).then(() => source.given)))
		assert.ok(source.given < 50_000_000)
		leave()
		await until(() => source.destroyed)
		assert.deepEqual(errors, [])
	})

	test('a live stream sends its headers at once, and each chunk as it comes', async t => {
		const source = new PassThrough()
		const {request, response, leave} = (await start(t, () => setNodeStream(source, {live: true}), transport)).open()
		request.end()
		const {stream} = await response
		source.write('first')
		assert.equal(String(await once(stream, 'data')), 'first')
		leave()
	})
})

test('a step may pass the stream through another', async t => {
	async function* copy(source) {
		yield* source
	}
	for (const through of [source => source.pipe(new PassThrough()), copy]) {
		const wrap = next => next() ?? setNodeStream(through(getReply().body))
		const {request} = await start(
			t,
			chain(wrap, () => setNodeStream(Readable.from(['a', 'b']))),
		)
		assert.equal((await request()).text, 'ab')
	}
})

test('a fetched Response loses the headers that no longer hold, and keeps each cookie', async t => {
	const body = gzipSync('readable')
	const headers = {'Content-Encoding': 'gzip', 'Content-Length': body.length, Connection: 'X-Hop', 'X-Hop': '1'}
	const listener = (_req, res) => res.writeHead(203, {...headers, 'Set-Cookie': ['a=1', 'b=2']}).end(body)
	const upstream = await listen(t, createServer(listener))
	const reply = await (await start(t, async () => setResponse(await fetch(upstream.url)))).request()
	assert.deepEqual([reply.status, reply.text, reply.headers['set-cookie']], [203, 'readable', ['a=1', 'b=2']])
	for (const name of ['content-encoding', 'content-length', 'x-hop']) assert.equal(reply.headers[name], undefined)
})

eachTransport(transport => {
	test('empty chunks leave the others as they are', async t => {
		const {request} = await start(t, () => setNodeStream(Readable.from(['', 'x', 'y', 'abcdefgh', ''])), transport)
		assert.equal((await request()).text, 'xyabcdefgh')
	})
})
