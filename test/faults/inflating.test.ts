import assert from 'node:assert/strict'
import {createHash} from 'node:crypto'
import {Readable} from 'node:stream'
import {buffer} from 'node:stream/consumers'
import {describe, test} from 'node:test'
import zlib from 'node:zlib'
import {getBodyStream, getBuffer, getQuery, setBuffer} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {startProcess} from '../support/programs.ts'
import {start} from '../support/server.ts'
import {until} from '../support/wait.ts'

const {BROTLI_PARAM_LGWIN, BROTLI_PARAM_QUALITY, ZSTD_c_windowLog} = zlib.constants

/** Streamed, so that the encoder does not fit its window to the length. */
const through = (encoder, bytes) => buffer(Readable.from([bytes, Buffer.alloc(0)]).pipe(encoder))
const encoders = {
	br: (bytes, bits, quality = 5) =>
		through(zlib.createBrotliCompress({params: {[BROTLI_PARAM_LGWIN]: bits, [BROTLI_PARAM_QUALITY]: quality}}), bytes),
	zstd: (bytes, bits) => through(zlib.createZstdCompress({params: {[ZSTD_c_windowLog]: bits}}), bytes),
}

async function echo() {
	const {streamed, limit = 300_000} = await getQuery()
	const options = {bodyLimit: Number(limit)}
	setBuffer(streamed ? await buffer(getBodyStream(options)) : await getBuffer(options))
}

for (const [encoding, encode] of Object.entries(encoders)) {
	const skip = encoding === 'zstd' && !zlib.createZstdCompress
	const headers = {'content-encoding': encoding}

	describe(encoding, {skip: skip && 'this Node has no zstd'}, () => {
		test('many tiny bodies with a large window leave the process small', async t => {
			const body = await encode(Buffer.alloc(25_000_000), 24)
			const {request} = await startProcess(t, 'test/faults/inflating-server.ts')
			for (const [path, count] of Object.entries({'/whole': 600, '/large': 16, '/stream': 16})) {
				const replies = await Promise.all(Array.from({length: count}, () => request(path, {body, headers})))
				assert.deepEqual([...new Set(replies.map(({status}) => status))], [413], path)
				const peak = (await request('/peak')).json
				assert.ok(peak < (path === '/whole' ? 300e6 : 500e6), `${peak} bytes after ${path}`)
			}
		})

		test('a body within the limit is the same for any window', async t => {
			const {request} = await start(t, echo)
			// Brotli finds English words in its dictionary, by distances that lie beyond the window.
			const words = 'the information of government is available, however </div> 日本語'.split(' ')
			const textOf = (seed, size) => {
				const picks = createHash('shake128', {outputLength: size}).update(String(seed)).digest()
				return Buffer.from(
					Array.from(picks, (pick, at) => (at < size / 6 ? `${words[pick % 9]}${pick % 7}` : '')).join(' '),
				).subarray(0, size)
			}
			const sizes = fc.constantFrom(1, 100, 70_000, 261_000, 262_130, 300_000)
			const property = fc.asyncProperty(
				fc.nat(),
				sizes,
				fc.integer({min: 10, max: 24}),
				fc.boolean(),
				async (seed, size, bits, streamed) => {
					const text = textOf(seed, size)
					const init = {body: await encode(text, bits), headers}
					const ask = limit => request(`/?limit=${limit}&streamed=${streamed || ''}`, init)
					assert.ok((await ask(Math.max(size, init.body.length))).bytes.equals(text))
					assert.equal((await ask(size - 1)).status, 413)
				},
			)
			await fc.assert(property, settings(40))
		})

		test('a body that is cut or broken is a 400, and layers are undone in turn', async t => {
			const {request} = await start(t, echo)
			const body = await encode(Buffer.from('some text '.repeat(50)), 22)
			const twice = {body: await encode(body, 24), headers: {'content-encoding': `${encoding}, ${encoding}`}}
			for (const path of ['/', '/?streamed=1']) {
				assert.equal((await request(path, twice)).text, 'some text '.repeat(50))
				assert.equal((await request(path, {body: Buffer.alloc(20, 0xff), headers})).status, 400)
				if (encoding === 'br') assert.equal((await request(path, {body: body.subarray(0, -2), headers})).status, 400)
			}
		})

		test('clients that stall hold up no whole body, and give back their memory when they leave', async t => {
			let arrived = 0
			const {open, request} = await start(t, () => ++arrived && echo())
			const body = await encode(Buffer.from('text'), 24)
			const stalled = ['/', '/?streamed=1&limit=50000000'].flatMap(path =>
				Array.from({length: 60}, () => open(path, {method: 'POST', headers})),
			)
			for (const client of stalled) client.request.write(body.subarray(0, -1))
			await until(() => arrived === stalled.length)
			assert.equal((await request('/', {body, headers})).text, 'text')
			const waiting = request('/?streamed=1', {body, headers})
			await until(() => arrived === stalled.length + 2)
			for (const client of stalled) client.leave()
			assert.equal((await waiting).text, 'text')
		})
	})
}

/** Makes the clock run this many times as fast. */
function hurry(t, factor) {
	const now = performance.now.bind(performance)
	const start = now()
	t.mock.method(performance, 'now', () => start + (now() - start) * factor)
}

const large = '/?streamed=1&limit=50000000'
const brotli = {'content-encoding': 'br'}

test('streams that stand still give way to one that waits, and hold up no small one', async t => {
	let arrived = 0
	const {open, request} = await start(t, () => ++arrived && echo())
	const body = await encoders.br(Buffer.from('text'), 24)
	const stalled = Array.from({length: 3}, () => open(large, {method: 'POST', headers: brotli}))
	for (const client of stalled) client.request.write(body.subarray(0, 1))
	await until(() => arrived === 3)
	const waiting = request(large, {body, headers: brotli})
	await until(() => arrived === 4)
	const small = request('/?streamed=1', {body, headers: brotli})
	assert.equal(await Promise.race([small.then(() => 'small'), waiting]), 'small')
	hurry(t, 10)
	assert.equal((await waiting).text, 'text')
	for (const {response} of stalled) assert.equal((await response).status, 503)
	for (const {leave} of stalled) leave()
})

test('a stream that finds no memory in time is a 503', async t => {
	hurry(t, 100)
	const {open} = await start(t, echo)
	const body = await encoders.br(Buffer.alloc(100_000), 24)
	const clients = Array.from({length: 4}, () => open(large, {method: 'POST', headers: brotli}))
	for (const {request} of clients) request.write(body.subarray(0, 2))
	const {status, headers} = await Promise.any(clients.map(({response}) => response))
	assert.deepEqual([status, headers['retry-after']], [503, '1'])
	for (const {leave} of clients) leave()
})
