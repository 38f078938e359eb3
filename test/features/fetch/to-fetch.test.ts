import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {
	getBodyStream,
	getBuffer,
	getHeader,
	getIp,
	getJson,
	getSignal,
	getUrl,
	makeDxContext,
	onDone,
	setBuffer,
	setEmpty,
	setJson,
	setNodeStream,
	setText,
} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import {deferred, sleep, turns, until} from '../../support/wait.ts'

const url = 'http://localhost/'
const post = (body, init) => new Request(url, {method: 'POST', body, duplex: 'half', ...init})
const text = chunk => new TextDecoder().decode(chunk)

test('the app sees the request, and the caller the reply', async () => {
	const outcome = deferred()
	const app = async () => {
		onDone(outcome.resolve)
		setJson([getUrl().href, getIp(), getHeader('x-a'), await getJson()], {
			status: 201,
			headers: {'Set-Cookie': ['a=1', 'b=2']},
		})
	}
	const handle = toFetch(app, {ip: request => request.headers.get('x-peer')})
	const headers = {'x-a': 'é', 'x-peer': '192.0.2.1', 'content-type': 'application/json'}
	const response = await handle(
		new Request('https://app.test:8443/a%20b?c=1#d', {method: 'DELETE', headers, body: '[1]'}),
	)
	assert.equal(response.status, 201)
	assert.deepEqual(response.headers.getSetCookie(), ['a=1', 'b=2'])
	assert.equal(response.headers.has('connection'), false)
	assert.deepEqual(await response.json(), ['https://app.test:8443/a%20b?c=1', '192.0.2.1', 'é', [1]])
	assert.deepEqual(await outcome.promise, {ok: true, status: 201, aborted: false, error: undefined})
})

test('HEAD and 204 have no body, and large bytes pass unchanged', async () => {
	assert.equal((await toFetch(() => setEmpty())(new Request(url))).body, null)
	const head = await toFetch(() => setText('abc'))(new Request(url, {method: 'HEAD'}))
	assert.deepEqual([head.body, head.headers.get('content-length')], [null, '3'])
	const bytes = randomBytes(3_000_000)
	const response = await toFetch(async () => setBuffer(await getBuffer()), {bodyLimit: 2 ** 22})(post(bytes))
	assert.ok(bytes.equals(await response.bytes()))
})

test('bodies stream both ways at once', async () => {
	const {readable, writable} = new TransformStream()
	const writer = writable.getWriter()
	const response = await toFetch(() => setNodeStream(getBodyStream(), {live: true}))(post(readable))
	const reader = response.body.getReader()
	for (const word of ['one', 'two']) {
		writer.write(Buffer.from(word))
		assert.equal(text((await reader.read()).value), word)
	}
	writer.close()
	assert.equal((await reader.read()).done, true)
})

test('an endless reply is made only as fast as it is read, and a cancel destroys it', async () => {
	let made = 0
	const source = new Readable({read: () => source.push(Buffer.alloc(65_536, ++made))})
	const reader = (await toFetch(() => setNodeStream(source))(new Request(url))).body.getReader()
	await reader.read()
	await turns()
	assert.ok(made < 20, `${made} chunks were made`)
	await reader.cancel()
	await until(() => source.destroyed)
})

test('an endless body is taken only as fast as it is read, and is cancelled after a 413', async () => {
	const [goOn, cancelled] = [deferred(), deferred()]
	let made = 0
	const body = new ReadableStream({
		pull: source => source.enqueue(Buffer.alloc(65_536, ++made)),
		cancel: cancelled.resolve,
	})
	const reply = toFetch(() => goOn.promise.then(() => getBuffer()))(post(body))
	await turns()
	assert.ok(made < 20, `${made} chunks were taken`)
	goOn.resolve()
	assert.equal((await (await reply).json()).code, 'DX_BODY_TOO_LARGE')
	await cancelled.promise
})

test('an abort rejects the call, and reaches the handler and its dispose', async () => {
	const [started, disposed] = [deferred(), deferred()]
	const work = makeDxContext(started.resolve, {dispose: (_, outcome) => disposed.resolve(outcome)})
	const handle = toFetch(() => work().then(() => sleep(60_000, 0, {signal: getSignal()})))
	const aborter = new AbortController()
	const reply = handle(new Request(url, {signal: aborter.signal}))
	await started.promise
	globalThis.gc()
	aborter.abort('enough')
	await assert.rejects(reply, reason => reason === 'enough')
	assert.equal((await disposed.promise).aborted, true)
	await assert.rejects(handle(new Request(url, {signal: AbortSignal.abort()})), {name: 'AbortError'})
})

test('an abort in mid-reply fails the body and destroys its source', async () => {
	const source = new Readable({read() {}})
	const aborter = new AbortController()
	const response = await toFetch(() => setNodeStream(source, {live: true}))(new Request(url, {signal: aborter.signal}))
	aborter.abort()
	await assert.rejects(response.text(), {name: 'AbortError'})
	await until(() => source.destroyed)
})

test('a stream that fails is a 500 before its first chunk, and a failed body after it', async () => {
	const errors = []
	async function* failing(chunks) {
		yield* chunks
		await sleep(5)
		throw new Error('failed')
	}
	const call = chunks =>
		toFetch(() => setNodeStream(failing(chunks)), {onError: error => errors.push(error)})(new Request(url))
	assert.equal((await call([])).status, 500)
	await assert.rejects((await call(['a'])).text())
	assert.equal(errors.length, 2)
})

test('a request body that fails or belies its length rejects the call, and the app never takes it for whole', async () => {
	const read = []
	const handle = toFetch(async () => setText(String(read.push(await getBuffer()))))
	await assert.rejects(handle(post(new ReadableStream({pull: source => source.error(new Error('failed'))}))), /failed/)
	for (const length of ['2', '9']) {
		await assert.rejects(handle(post('abc', {headers: {'content-length': length}})), {
			code: 'ERR_HTTP_CONTENT_LENGTH_MISMATCH',
		})
	}
	await handle.close()
	assert.deepEqual(read, [])
})

test('concurrent requests keep their own scopes, also when one calls the handler itself', async () => {
	const handle = toFetch(async () => {
		const inner = getUrl().pathname === '/' ? await (await handle(new Request(`${url}inner`))).text() : ''
		setText(`${getUrl().search}${inner || 'inner'}`)
	})
	const ids = Array.from({length: 50}, (_, id) => `?${id}`)
	const texts = await Promise.all(ids.map(async id => (await handle(new Request(url + id))).text()))
	assert.deepEqual(
		texts,
		ids.map(id => `${id}inner`),
	)
})

test('wrong arguments are refused', async () => {
	assert.throws(() => toFetch({}), {name: 'DxError'})
	assert.throws(() => toFetch(() => {}, {bodyLimit: 'much'}), {code: 'DX_BAD_OPTION'})
	await assert.rejects(toFetch(() => {})(url), {code: 'DX_BAD_ARGUMENT'})
})
