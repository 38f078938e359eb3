import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {
	chain,
	chainStatic,
	dxServer,
	getHeader,
	getIp,
	getJson,
	getQuery,
	getReq,
	getText,
	getUrl,
	makeDxContext,
	router,
	setBuffer,
	setEmpty,
	setHeader,
	setJson,
	setNodeStream,
	setRedirect,
	setText,
	setWebStream,
} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {testClient} from 'dx-server/testing'
import {getFormData} from 'dx-server/upload'
import express5 from 'express'
import express4 from 'express4'
import supertest from 'supertest'
import {folderWith} from '../../support/files.ts'
import {run} from '../../support/programs.ts'
import {deferred, sleep} from '../../support/wait.ts'

test('a request has what fetch would send, and what the client adds', async () => {
	const app = async () =>
		setJson([getReq().method, getUrl().href, getIp(), getHeader('x-a'), getHeader('content-length'), await getJson()])
	const {fetch} = testClient(app, {origin: 'https://app.test', headers: {'x-a': 'default'}})
	const seen = async (...args) => (await fetch(...args)).json()
	assert.deepEqual(await seen('/a?b', {json: 'é'}), ['POST', 'https://app.test/a?b', '127.0.0.1', 'default', '4', 'é'])
	assert.deepEqual(
		await seen(new Request('http://other.test/', {method: 'PUT', body: 'abc', headers: {'x-a': 'own'}})),
		['PUT', 'http://other.test/', '127.0.0.1', 'own', '3', null],
	)
})

test('uploads, streamed bodies, files, ranges and compressed replies behave as on a port', async t => {
	const bytes = randomBytes(2_000_000)
	const {fetch} = testClient(
		chain(
			router.post({
				'/form': async () => setWebStream((await getFormData()).get('file').stream()),
				'/text': async () => setText(await getText()),
			}),
			router.get({'/gzip': () => setBuffer(gzipSync('small'), {headers: {'Content-Encoding': 'gzip'}})}),
			chainStatic('/', {root: folderWith(t, {'a.bin': bytes})}),
		),
	)
	const body = new FormData()
	body.append('file', new Blob([bytes]))
	assert.ok(bytes.equals(await (await fetch('/form', {method: 'POST', body})).bytes()))
	const streamed = {
		method: 'POST',
		headers: {'content-type': 'text/plain'},
		body: Readable.from([Buffer.from('a'), Buffer.from('b')]),
	}
	assert.equal(await (await fetch('/text', streamed)).text(), 'ab')
	const whole = await fetch('/a.bin')
	assert.ok(bytes.equals(await whole.bytes()))
	assert.equal((await fetch('/a.bin', {headers: {'if-none-match': whole.headers.get('etag')}})).status, 304)
	assert.ok(bytes.subarray(1, 4).equals(await (await fetch('/a.bin', {headers: {range: 'bytes=1-3'}})).bytes()))
	const inflated = await fetch('/gzip')
	assert.deepEqual([await inflated.text(), inflated.headers.get('content-encoding')], ['small', 'gzip'])
})

for (const [name, express] of Object.entries({express4, express5})) {
	test(`a wrapped ${name} app works`, async () => {
		const inner = express().use(express.json())
		inner.post('/', (req, res) => res.setTimeout(60_000).cookie('a', 'b c').json([req.body, req.ip, req.protocol]))
		const client = testClient(
			chain(fromExpress(inner), () => setText('after')),
			{origin: 'https://localhost'},
		)
		assert.deepEqual(await (await client.fetch('/', {json: [1]})).json(), [[1], '127.0.0.1', 'https'])
		assert.equal(client.cookies.get('a'), 'b c')
		assert.equal(await (await client.fetch('/other')).text(), 'after')
	})
}

test('cookies go back by path, host, expiry and Secure, and each client has its own', async () => {
	const app = async () => setText(getHeader('cookie') ?? '', {headers: {'Set-Cookie': (await getQuery()).set}})
	const client = testClient(app, {origin: 'https://app.test'})
	const sent = async (url, init) => (await client.fetch(url, init)).text()
	const set = (...lines) => sent(`/dir/page?${new URLSearchParams(lines.map(line => ['set', line]))}`)
	await set('all=1; Path=/; Domain=app.test', 'dir=%20', 'safe=1; Path=/; Secure', 'alien=1; Domain=other.test')
	assert.equal(await sent('/dir/x'), 'dir=%20; all=1; safe=1')
	assert.equal(await sent('/directory', {headers: {cookie: 'own=1'}}), 'own=1; all=1; safe=1')
	assert.equal(await sent('http://app.test/'), 'all=1')
	assert.equal(await sent('https://sub.app.test/dir'), 'all=1')
	assert.equal(await sent('https://other.test/dir'), '')
	assert.equal(await (await testClient(app, {origin: 'https://app.test'}).fetch('/')).text(), '')

	await set('safe=; Path=/; Max-Age=0', `dir=; Expires=${new Date(0).toUTCString()}`)
	assert.equal(await sent('/dir/x'), 'all=1')
	client.cookies.clear()
	client.cookies.set('a', 'é;')
	assert.deepEqual([await sent('/'), client.cookies.get('a')], ['a=%C3%A9%3B', 'é;'])
})

test('redirects are followed as fetch does, with cookies, but not to another host', async () => {
	const {fetch} = testClient(
		router.all({
			'/go/:status'({params}) {
				setHeader('Set-Cookie', `via=${params.status}; Path=/`)
				setRedirect('/end', Number(params.status))
			},
			'/end': async () => setJson([getReq().method, getHeader('cookie'), await getJson()]),
			'/away': () => setRedirect('https://other.test/'),
			'/loop': () => setRedirect('/loop'),
		}),
	)
	for (const [status, method, body] of [
		[302, 'GET', null],
		[303, 'GET', null],
		[307, 'POST', 1],
	]) {
		const response = await fetch(`/go/${status}`, {json: 1})
		assert.deepEqual([response.url, response.redirected], ['http://localhost/end', true])
		assert.deepEqual(await response.json(), [method, `via=${status}`, body])
	}
	assert.equal((await fetch('/go/302', {redirect: 'manual'})).status, 302)
	assert.equal((await fetch('/away')).headers.get('location'), 'https://other.test/')
	await assert.rejects(fetch('/go/302', {redirect: 'error'}), /redirect/)
	await assert.rejects(fetch('/loop'), /20 redirects/)
})

test('close() cuts open requests and waits for their dispose', async () => {
	const seen = []
	const work = makeDxContext(() => {}, {dispose: (_, {aborted}) => sleep(5).then(() => seen.push(aborted))})
	const source = new Readable({read() {}})
	source.push('first')
	const client = testClient(chain(work.chain(), () => setNodeStream(source)))
	const response = await client.fetch('/')
	await client[Symbol.asyncDispose]()
	assert.deepEqual([seen, source.destroyed], [[true], true])
	await assert.rejects(response.text())
})

test('close() gives up on a handler that never ends', async () => {
	const started = deferred()
	const client = testClient(() => new Promise(started.resolve), {shutdownTimeout: 10})
	const failed = assert.rejects(client.fetch('/'), /connection closed/)
	await started.promise
	await client.close()
	await failed
})

test('a client that is never closed lets the process end', async t => {
	const script = `
		import {setNodeStream} from 'dx-server'
		import {testClient} from 'dx-server/testing'
		const endless = async function* () { for (;;) yield 'x'.repeat(1000) }
		console.log((await testClient(() => setNodeStream(endless())).fetch('/')).status + ' unread')`
	const running = run(t, process.execPath, ['--import=tsx', '--input-type=module', '--eval', script])
	assert.equal((await running.exited).code, 0, running.output)
	assert.match(running.output, /200 unread/)
})

test('requests go on while timers are mocked', async t => {
	t.mock.timers.enable()
	assert.equal((await testClient(() => setEmpty()).fetch('/', {json: 1})).status, 204)
})

test('supertest works as well', async () => {
	const app = router.post({
		'/json': async () => setJson(await getJson(), {headers: {'Set-Cookie': 'a=1'}}),
		'/form': async () => setText(`${getHeader('cookie')} ${await (await getFormData()).get('file').text()}`),
	})
	const agent = supertest.agent((req, res) => chain(dxServer(req, res), app)())
	await agent.post('/json').send({a: 1}).expect(200, {a: 1})
	await agent.post('/form').attach('file', Buffer.from('abc'), 'a.txt').expect(200, 'a=1 abc')
	await agent.get('/json').expect(405)
})
