// Whatever made a Response, and whichever encodings this version's fetch undoes, the headers describe the bytes.
import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import zlib from 'node:zlib'
import {chain, setResponse, setText} from 'dx-server'
import {compress} from 'dx-server/compress'
import {toFetch} from 'dx-server/fetch'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, until} from '../support/wait.ts'

const text = 'Köln, '.repeat(30)
/** One frame with one raw block, since Node 20 has no zstd. */
const zstd = Buffer.concat([Buffer.from('28b52ffd20d2910600', 'hex'), Buffer.from(text)])
const encoded = {
	gzip: zlib.gzipSync(text),
	deflate: zlib.deflateSync(text),
	br: zlib.brotliCompressSync(text),
	zstd,
	'zstd, gzip': zlib.gzipSync(zstd),
	unknown: Buffer.from('nobody can undo this'),
}
const headersFor = (encoding, bytes) => ({'Content-Encoding': encoding, 'Content-Length': bytes.length, ETag: '"a"'})
const summary = ({headers, bytes}) => [headers['content-encoding'], headers.etag, bytes]
const byteByByte = bytes => ReadableStream.from([...bytes].map(byte => Uint8Array.of(byte)))

function upstreamOf(t) {
	function listener(req, res) {
		const encoding = decodeURIComponent(req.url.slice(1))
		res.writeHead(200, headersFor(encoding, encoded[encoding])).end(encoded[encoding])
	}
	return listen(t, createServer(listener))
}

eachTransport(transport => {
	test('a fetched Response, as it is or wrapped in another', async t => {
		const {url} = await upstreamOf(t)
		let make
		const {request, errors} = await start(t, async () => setResponse(await make()), transport)
		for (const [encoding, bytes] of Object.entries(encoded)) {
			const get = () => fetch(`${url}/${encoding}`)
			const isUndone = (await (await get()).text()) === text
			for (make of [get, () => get().then(fetched => new Response(fetched.body, fetched))]) {
				const expected = isUndone ? [undefined, 'W/"a"', Buffer.from(text)] : [encoding, '"a"', bytes]
				assert.deepEqual(summary(await request()), expected, encoding)
				assert.equal((await request('/', {method: 'HEAD'})).headers['content-encoding'], expected[0])
			}
		}
		assert.deepEqual(errors, [])
	})

	test('a Response that a program has compressed stays so, however its bytes arrive', async t => {
		let response
		const {request} = await start(t, () => setResponse(response), transport)
		for (const [encoding, bytes] of [...Object.entries(encoded), ['deflate', zlib.deflateRawSync(text)]]) {
			for (const body of [bytes, byteByByte(bytes)]) {
				response = new Response(body, {headers: headersFor(encoding, bytes)})
				assert.deepEqual(summary(await request()), [encoding, '"a"', bytes])
			}
		}
		const part = encoded.gzip.subarray(5, 15)
		response = new Response(part, {
			status: 206,
			headers: {...headersFor('gzip', part), 'Content-Range': 'bytes 5-14/*'},
		})
		assert.deepEqual(summary(await request()), ['gzip', '"a"', part])
	})

	test('a body that is empty, fails or never begins is handled as any stream is', async t => {
		const [entered, headers] = [deferred(), {'Content-Encoding': 'br'}]
		let body = ''
		const {request, open, errors} = await start(t, () => setResponse(new Response(body, {headers})), transport)
		assert.deepEqual(summary(await request()), [undefined, undefined, Buffer.alloc(0)])
		body = new ReadableStream({pull: controller => controller.error(new Error('lost'))})
		assert.deepEqual([(await request()).status, errors.splice(0).map(String)], [500, ['Error: lost']])

		const cancel = t.mock.fn()
		body = new ReadableStream({pull: () => entered.resolve(), cancel}, {highWaterMark: 0})
		const waiting = open()
		waiting.request.end()
		await entered.promise
		waiting.leave()
		await until(() => cancel.mock.callCount())
		assert.deepEqual(errors, [])
	})
})

test('text is told from its compressed form, at any length', async () => {
	const compressors = {gzip: zlib.gzipSync, deflate: zlib.deflateSync, br: zlib.brotliCompressSync}
	const texts = fc.oneof(fc.json(), fc.string({unit: 'grapheme'}), fc.lorem()).filter(given => given.length > 1)
	const property = fc.asyncProperty(texts, fc.constantFrom(...Object.keys(compressors)), async (given, encoding) => {
		for (const [bytes, expected] of [
			[Buffer.from(given), null],
			[compressors[encoding](given), encoding],
		]) {
			const app = () => setResponse(new Response(bytes, {headers: {'Content-Encoding': encoding}}))
			const reply = await toFetch(app)(new Request('http://localhost'))
			assert.deepEqual(
				[reply.headers.get('content-encoding'), Buffer.from(await reply.arrayBuffer())],
				[expected, bytes],
			)
		}
	})
	await fc.assert(property, settings(200))
})

test('compress() sees the mended headers, and a later setter is not touched', async t => {
	const long = text.repeat(20)
	const headers = {'Content-Encoding': 'br', 'Content-Length': '50', 'Content-Type': 'text/plain'}
	const stale = () => setResponse(new Response(long, {headers}))
	const {request} = await start(t, chain(compress(), stale))
	assert.equal(String(zlib.gunzipSync((await request('/', {headers: {'accept-encoding': 'gzip'}})).bytes)), long)
	const replaced = await (await start(t, () => stale() ?? setText('other'))).request()
	assert.deepEqual([replaced.text, replaced.headers['content-length']], ['other', '5'])
})
