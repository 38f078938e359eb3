import assert from 'node:assert/strict'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {parse as parseDisposition} from 'content-disposition'
import {
	accepts,
	getReply,
	getRes,
	getStatus,
	notModified,
	onDone,
	setBuffer,
	setEmpty,
	setHeader,
	setHtml,
	setJson,
	setNodeStream,
	setRedirect,
	setStatus,
	setText,
} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred} from '../support/wait.ts'

eachTransport(transport => {
	const ask = async (t, app, init) => (await start(t, app, transport)).request('/', init)

	test('each setter gives its type, length and body, and HEAD the same without the body', async t => {
		const cases = [
			[() => setHtml('<p>é'), 'text/html; charset=utf-8', '<p>é'],
			[() => setHtml({toHtml: async () => '<p>'}), 'text/html; charset=utf-8', '<p>'],
			[() => setText(''), 'text/plain; charset=utf-8', ''],
			[() => setText('a,b', {type: 'csv'}), 'text/csv; charset=utf-8', 'a,b'],
			[() => setJson({a: null}), 'application/json; charset=utf-8', '{"a":null}'],
			[() => setBuffer(new Uint8Array([96, 97, 98]).subarray(1)), 'application/octet-stream', 'ab'],
			[() => setBuffer(Buffer.from('a'), {type: 'image/png'}), 'image/png', 'a'],
			[() => setHeader('Content-Type', 'text/x-own') ?? setJson(1), 'text/x-own', '1'],
		]
		for (const [app, type, body] of cases) {
			for (const method of ['GET', 'HEAD']) {
				const {status, headers, text} = await ask(t, app, {method})
				assert.deepEqual(
					[status, headers['content-type'], headers['content-length'], text],
					[200, type, String(Buffer.byteLength(body)), method === 'GET' ? body : ''],
				)
			}
		}
	})

	test('the last setter wins; a status that was given stays, and one that was implied does not', async t => {
		const created = await ask(t, () => setText('a', {status: 201, headers: {'X-A': '1'}}) ?? setJson('b'))
		assert.deepEqual([created.status, created.text, created.headers['x-a']], [201, '"b"', undefined])
		for (const first of [() => setRedirect('/a'), () => setEmpty()]) {
			const {status, headers, text} = await ask(t, () => first() ?? setText('b'))
			assert.deepEqual([status, headers.location, text], [200, undefined, 'b'])
		}
		const empty = await ask(t, () => setText('a', {status: 204}))
		assert.deepEqual([empty.status, empty.headers['content-length'], empty.text], [204, undefined, ''])
	})

	test('a successful read gets an ETag and 304; a POST or an error never does', async t => {
		const {etag} = (await ask(t, () => setText('a'))).headers
		const headers = {'if-none-match': `"other", ${etag}`}
		const current = await ask(t, () => setText('a'), {headers})
		assert.deepEqual([current.status, current.headers.etag, current.text], [304, etag, ''])
		assert.equal((await ask(t, () => setText('b'), {headers})).status, 200)
		assert.equal((await ask(t, () => setText('a'), {headers, method: 'POST'})).status, 200)
		assert.equal((await ask(t, () => setText('a', {status: 404}), {headers})).status, 404)
	})

	test('a setter fails where it is called, and leaves the reply as it was', async t => {
		const cycle = {}
		cycle.self = cycle
		const calls = [
			() => setJson(1n),
			() => setJson(cycle),
			() => setJson(Promise.resolve()),
			() => setText(1),
			() => setText('a', {status: 99}),
			() => setText('a', 404),
			() => setText('a', {type: 'no-such-extension'}),
			() => setText('a', {status: 404, headers: {'X-A': 'a\r\nSet-Cookie: b'}}),
			() => setHeader('X-A', 'a\nb'),
			() => setHeader('X A', 'a'),
			() => setStatus('200'),
			() => setBuffer('a'),
		]
		function app() {
			setText('kept')
			for (const call of calls) assert.throws(call, Error, String(call))
		}
		const {status, text} = await ask(t, app)
		assert.deepEqual([status, text], [200, 'kept'])
	})

	test('a header that only HTTP/1.1 knows does not fail the reply', async t => {
		assert.equal((await ask(t, () => setHeader('Keep-Alive', 'timeout=5') ?? setText('a'))).text, 'a')
	})

	test('redirects and download names carry any text', async t => {
		const redirect = await ask(t, () => setRedirect('/søk?q=æ ø&done=%20\r\nX: y', 303))
		assert.deepEqual(
			[redirect.status, redirect.headers.location],
			[303, '/s%C3%B8k?q=%C3%A6%20%C3%B8&done=%20%0D%0AX:%20y'],
		)
		for (const name of ['Übersicht "neu".pdf', '履歴; a=b.txt', '100%25.txt']) {
			const {headers} = await ask(t, () => setBuffer(Buffer.from('a'), {download: `../folder/${name}`}))
			assert.equal(parseDisposition(headers['content-disposition']).parameters.filename, name)
		}
		assert.equal((await ask(t, () => setText('a', {download: 'a\r\nb\ud800'}))).status, 200)
	})

	test('inline names a body that the browser shows, and never chooses its type', async t => {
		async function sent(options) {
			const {headers} = await ask(t, () => setBuffer(Buffer.from('a'), options))
			const {type, parameters} = parseDisposition(headers['content-disposition'])
			return [type, parameters.filename, headers['content-type']]
		}
		const bytes = 'application/octet-stream'
		assert.deepEqual(await sent({inline: 'C:\\in/猫 "1".png', type: 'png'}), ['inline', '猫 "1".png', 'image/png'])
		assert.deepEqual(await sent({inline: 'page.html'}), ['inline', 'page.html', bytes])
		assert.deepEqual(await sent({inline: true, download: false}), ['inline', undefined, bytes])
		assert.deepEqual(await sent({inline: 'a.png', download: 'b.png'}), ['attachment', 'b.png', 'image/png'])
	})
})

test('notModified sets the validators and answers 304 for a current copy', async t => {
	const lastModified = new Date('2020-01-02T03:04:05.678Z')
	const {request} = await start(t, () => notModified({etag: 'v "1"', lastModified}) || setText('made'))
	const {headers, text} = await request()
	assert.equal(text, 'made')
	for (const sent of [{'if-none-match': headers.etag}, {'if-modified-since': headers['last-modified']}]) {
		assert.equal((await request('/', {headers: sent})).status, 304)
		assert.equal((await request('/', {headers: sent, method: 'PUT'})).text, 'made')
	}
})

test('getReply, getStatus and getRes show what has been set', async t => {
	function app() {
		assert.deepEqual([getReply(), getStatus()], [undefined, undefined])
		setRedirect('/a')
		assert.equal(getStatus(), undefined)
		setStatus(201)
		setHeader('X-A', '1')
		assert.deepEqual([getRes().statusCode, getRes().getHeader('x-a'), getStatus()], [201, '1', 201])
		setJson([1])
		const headers = {'content-type': 'application/json; charset=utf-8', 'x-a': '1'}
		assert.deepEqual(getReply(), {kind: 'json', status: 201, headers, body: '[1]'})
	}
	const {request, errors} = await start(t, app)
	await request()
	assert.deepEqual(errors, [])
})

test('onDone can read the headers that the writer added', async t => {
	const length = deferred()
	const app = () => onDone(() => length.resolve(getRes().getHeader('content-length'))) ?? setText('abc')
	await (await start(t, app)).request()
	assert.equal(Number(await length.promise), 3)
})

test('headers are the same whether or not anything has looked at res', async t => {
	const name = fc.constantFrom(
		'X-A',
		'x-a',
		'X-B',
		'Vary',
		'Set-Cookie',
		'Content-Type',
		'ETag',
		'Last-Modified',
		'Date',
	)
	const value = fc.constantFrom('1', '"2"', '', 3, ['4', '5'], undefined, 'Thu, 01 Jan 1998 00:00:00 GMT')
	const setter = fc.constantFrom(
		() => setText('a'),
		() => setJson(1, {status: 201}),
		() => setText('a', {headers: {'X-A': 'own', Vary: 'Origin'}}),
		() => setNodeStream(Readable.from(['a'])),
		() => setRedirect('/'),
		() => setStatus(204),
		() => accepts('json'),
		() => assert.fail(),
	)
	const call = fc.oneof({weight: 3, arbitrary: fc.tuple(name, value).map(header => () => setHeader(...header))}, setter)
	const sent = fc.constantFrom({}, {method: 'HEAD'}, {headers: {'if-modified-since': 'Fri, 01 Jan 1999 00:00:00 GMT'}})
	let calls
	const {request} = await start(t, () => calls.map(call => call()))
	const property = fc.asyncProperty(fc.array(call, {maxLength: 6}), sent, async (chosen, init) => {
		const replies = []
		for (calls of [chosen, [getRes, ...chosen]]) {
			const {status, headers, text} = await request('/', init)
			replies.push([status, {...headers, date: headers.date?.replace(/.* 2\d{3} .*/, 'now')}, text])
		}
		assert.deepEqual(replies[0], replies[1])
	})
	await fc.assert(property, settings(500))
})
