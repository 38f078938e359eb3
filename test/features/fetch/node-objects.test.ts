import assert from 'node:assert/strict'
import {ServerResponse} from 'node:http'
import {Readable} from 'node:stream'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getBuffer, getReq, getRes, makeDxContext, setNodeStream, setText, takeRes} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import {deferred} from '../../support/wait.ts'

const call = (app, init) => toFetch(app)(new Request('http://localhost/', {duplex: 'half', ...init}))
const textOf = async (app, init) => (await call(app, init)).text()

test('a status that a Response cannot have rejects the call', async () => {
	await assert.rejects(
		call(() => takeRes().writeHead(600).end('a')),
		RangeError,
	)
	await assert.rejects(
		call(() => takeRes().writeHead(102).end()),
		/connection closed/,
	)
})

test('a body that belies its Content-Length is cut', async () => {
	for (const length of [2, 10]) {
		const open = () => takeRes().setHeader('Content-Length', length)
		await assert.rejects(
			textOf(() => open().end('abc')),
			/connection closed/,
		)
		await assert.rejects(
			textOf(() => Readable.from(['a', 'bc']).pipe(open())),
			/connection closed/,
		)
	}
})

test('chunks lose their framing, however the head is written', async () => {
	function app() {
		const res = takeRes()
		ServerResponse.prototype.writeHead.call(res, 200, {'Transfer-Encoding': 'chunked'})
		res.write('ab')
		res.end('c')
	}
	assert.equal(await textOf(app), 'abc')
})

test('a body that is being read still arrives after the reply', async () => {
	for (const read of [() => text(getReq()), () => getBuffer(), () => getRes() && getBuffer()]) {
		const body = deferred()
		function app() {
			body.resolve(read())
			setText('ok')
		}
		assert.equal(await textOf(app, {method: 'POST', body: 'abc'}), 'ok')
		assert.equal(String(await body.promise), 'abc')
	}
})

test('a stream that uses its memory again is read as it was sent', async () => {
	const memory = Buffer.alloc(2)
	const letters = [...'abc']
	const pull = source => (letters.length > 0 ? source.enqueue(memory.fill(letters.shift())) : source.close())
	const body = new ReadableStream({pull}, {highWaterMark: 0})
	assert.equal(await textOf(async () => setText(String(await getBuffer())), {method: 'POST', body}), 'aabbcc')
})

test('res closes before dispose when the client leaves', async () => {
	const [seen, disposed, aborter] = [[], deferred(), new AbortController()]
	const work = makeDxContext(() => {}, {dispose: () => disposed.resolve([...seen])})
	async function app() {
		await work()
		takeRes()
			.on('close', () => seen.push('res'))
			.flushHeaders()
	}
	await call(app, {signal: aborter.signal})
	aborter.abort()
	assert.deepEqual(await disposed.promise, ['res'])
})

test('a res that is first asked for in mid-reply can cut it', async () => {
	async function* chunks() {
		yield 'a'
		await new Promise(setImmediate)
		getRes().destroy()
	}
	await assert.rejects(
		textOf(() => setNodeStream(chunks())),
		/connection closed/,
	)
})

test('an abort rejects the call also if the handler is quick', async () => {
	const aborter = new AbortController()
	const reply = call(async () => setText(await 'a'), {signal: aborter.signal})
	aborter.abort()
	await assert.rejects(reply, {name: 'AbortError'})
})
