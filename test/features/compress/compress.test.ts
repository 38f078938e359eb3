import assert from 'node:assert/strict'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {chain, getHeader, router, setBuffer, setEmpty, setText} from 'dx-server'
import {compress} from 'dx-server/compress'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {accepting, decode, encodings, text} from './support.ts'

const serving = (t, handler, options, serveOptions) => start(t, chain(compress(options), handler), serveOptions)

eachTransport(options => {
	test('small and large bodies arrive whole in each encoding', async t => {
		const server = await serving(t, () => setText(text.repeat(getHeader('x-times'))), {}, options)
		for (const encoding of encodings) {
			for (const times of [1, 100]) {
				const reply = await server.request('/', accepting(encoding, {'x-times': times}))
				assert.deepEqual([reply.headers['content-encoding'], reply.headers.vary], [encoding, 'Accept-Encoding'])
				assert.equal(decode(reply), text.repeat(times))
				assert.ok(reply.bytes.length < (text.length * times) / 5)
			}
		}
	})
})

test("follows the client's weights, and its own order among equals", async t => {
	const server = await serving(t, () => setText(text))
	const choices = {
		'gzip, deflate, br': 'br',
		'gzip, deflate, br, zstd': encodings.includes('zstd') ? 'zstd' : 'br',
		'br;q=0.5, GZIP': 'gzip',
		'*, zstd;q=0, br;q=0': 'gzip',
		'gzip;q=0.1, identity': undefined,
		'gzip;q=0': undefined,
		'identity;q=0': undefined,
		deflate: undefined,
		';;,q=': undefined,
		'': undefined,
	}
	for (const [header, encoding] of Object.entries(choices)) {
		const {headers} = await server.request('/', accepting(header))
		assert.deepEqual([headers['content-encoding'], headers.vary], [encoding, 'Accept-Encoding'], header)
	}
	assert.equal((await server.request()).text, text)
})

test('leaves alone what is small, encoded, signed, no-transform or no text', async t => {
	const routes = {
		'/small': () => setText('small'),
		'/empty': () => setEmpty(),
		'/image': () => setBuffer(Buffer.from(text), {type: 'png'}),
		'/encoded': () => setBuffer(gzipSync(text, {level: 0}), {type: 'txt', headers: {'Content-Encoding': 'gzip'}}),
		'/digest': () => setText(text, {headers: {'Content-Digest': 'sha-256=:x:'}}),
		'/fixed': () => setText(text, {headers: {'Cache-Control': 'public,No-Transform'}}),
		'/part': () => setText(text, {status: 206, headers: {'Content-Range': `bytes 0-${text.length - 1}/*`}}),
	}
	const [plain, server] = [await start(t, router.get(routes)), await serving(t, router.get(routes))]
	for (const path of Object.keys(routes)) {
		const [expected, reply] = [await plain.request(path), await server.request(path, accepting('br'))]
		assert.deepEqual(reply.bytes, expected.bytes, path)
		for (const name of ['content-encoding', 'content-length', 'etag']) {
			assert.equal(reply.headers[name], expected.headers[name], path)
		}
	}
})

test('a compressed reply has a weak ETag, and its 304 has the same ETag and Vary', async t => {
	const server = await serving(t, () => setText(text, {headers: {Vary: 'Origin'}}))
	const [plain, compressed] = [await server.request(), await server.request('/', accepting('gzip'))]
	assert.match(plain.headers.etag, /^"/)
	assert.equal(compressed.headers.etag, `W/${plain.headers.etag}`)
	for (const [encoding, {headers}] of Object.entries({identity: plain, gzip: compressed})) {
		const again = await server.request('/', accepting(encoding, {'if-none-match': headers.etag}))
		assert.deepEqual([again.status, again.headers.etag, again.headers.vary], [304, headers.etag, headers.vary])
		assert.equal(headers.vary, 'Origin, Accept-Encoding')
	}
})

test('HEAD has the headers of GET', async t => {
	const server = await serving(t, () => setText(text))
	const get = await server.request('/', accepting('gzip'))
	const head = await server.request('/', {method: 'HEAD', ...accepting('gzip')})
	for (const name of ['content-encoding', 'content-length', 'etag', 'vary']) {
		assert.equal(head.headers[name], get.headers[name])
	}
})

test('two steps compress once', async t => {
	const server = await start(
		t,
		chain(compress(), compress(), () => setText(text)),
	)
	assert.equal(decode(await server.request('/', accepting('gzip'))), text)
})

test('takes encodings, level, threshold and filter', async t => {
	const options = {encodings: ['gzip', 'br'], level: {gzip: 1}, threshold: 5, filter: type => type === 'image/png'}
	const server = await serving(t, () => setText('small', {type: getHeader('x-type')}), options)
	const image = await server.request('/', accepting('br, gzip', {'x-type': 'Image/PNG; x=1'}))
	assert.deepEqual(image.bytes, gzipSync('small', {level: 1}))
	assert.equal((await server.request('/', accepting('gzip'))).text, 'small')
})

test('bad options fail at start-up', () => {
	const bad = [{encodings: ['lzma']}, {encodings: []}, {level: 6}, {level: {br: 12}}, {threshold: 'low'}, {filter: /a/}]
	for (const options of bad) assert.throws(() => compress(options), {code: 'DX_BAD_OPTION'})
})

test('the threshold may be given as text', async t => {
	const page = () => setText('a'.repeat(1500))
	for (const [threshold, encoding] of [
		['1kb', 'gzip'],
		['2kb', undefined],
	]) {
		const {request} = await start(t, chain(compress({threshold}), page))
		assert.equal((await request('/', accepting('gzip'))).headers['content-encoding'], encoding)
	}
})
