import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {join} from 'node:path'
import {PassThrough, Readable} from 'node:stream'
import {describe, test} from 'node:test'
import {chain, chainStatic, makeDxContext, setNodeStream} from 'dx-server'
import {compress} from 'dx-server/compress'
import {fromExpress} from 'dx-server/express'
import express from 'express'
import {folderWith} from '../../support/files.ts'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {sleep, until} from '../../support/wait.ts'
import {accepting, decode, decodeStream, encodings, text} from './support.ts'

function begin(server, encoding) {
	const opened = server.open('/', accepting(encoding))
	opened.request.end()
	return opened
}

/** Each part is written only after the one before has arrived, so one that is held back hangs the test. */
async function assertEachArrives(source, readable) {
	let received = ''
	source.write('first')
	const stream = (await readable).on('data', chunk => {
		received += chunk
	})
	await until(() => received === 'first')
	source.write('second')
	await until(() => received === 'firstsecond')
	source.end()
	await until(() => stream.readableEnded)
}

const writers = {
	setNodeStream: source => () => setNodeStream(source, {type: 'application/x-ndjson'}),
	'a live stream': source => () => setNodeStream(source, {type: 'txt', live: true}),
	'a pipe in Express': source => fromExpress(express().use((_req, res) => source.pipe(res.type('txt')))),
}

for (const [name, writer] of Object.entries(writers)) {
	describe(name, () => {
		for (const encoding of encodings) {
			test(`a slow stream is flushed in ${encoding}`, async t => {
				const source = new PassThrough()
				const server = await start(t, chain(compress(), writer(source)))
				await assertEachArrives(source, begin(server, encoding).response.then(decodeStream))
			})
		}

		eachTransport(
			options => {
				test('a client that does not read stops the source, and gets all when it does', async t => {
					const chunk = randomBytes(2 ** 16)
					const total = 500
					let made = 0
					const source = new Readable({read: () => source.push(made++ < total ? chunk : null)})
					const server = await start(t, chain(compress({level: {br: 0}}), writer(source)), options)
					const response = await begin(server, 'br').response
					for (let before = -1; before !== made; await sleep(200)) before = made
					assert.ok(made < total / 2, `${made} chunks were read`)
					let size = 0
					for await (const part of decodeStream(response)) size += part.length
					assert.equal(size, total * chunk.length)
				})
			},
			['HTTP/1.1', 'HTTP/2'],
		)
	})
}

test('events are not compressed, and each arrives at once', async t => {
	const source = new PassThrough()
	const app = chain(compress(), () => setNodeStream(source, {type: 'text/event-stream', live: true}))
	const {headers, stream} = await begin(await start(t, app), 'gzip').response
	assert.equal(headers['content-encoding'], undefined)
	await assertEachArrives(source, stream)
})

test('an empty stream is valid in each encoding', async t => {
	const app = chain(compress(), () => setNodeStream(Readable.from([]), {type: 'txt', live: true}))
	const server = await start(t, app)
	for (const encoding of encodings) assert.equal(decode(await server.request('/', accepting(encoding))), '')
})

test('a client that leaves destroys the source', async t => {
	const source = new PassThrough()
	const server = await start(t, chain(compress(), writers.setNodeStream(source)))
	const opened = begin(server, 'br')
	source.write(text)
	await opened.response
	opened.leave()
	await until(() => source.destroyed)
	assert.deepEqual(server.errors, [])
})

test('a stream that fails, or whose commit fails, is never a whole reply', async t => {
	async function* failing() {
		yield text
		throw new Error('lost')
	}
	const transaction = makeDxContext(() => 1, {dispose: () => assert.fail('no commit')})
	for (const steps of [
		[writers.setNodeStream(failing())],
		[transaction.chain(), writers.setNodeStream(Readable.from([text]))],
	]) {
		const server = await start(t, chain(compress(), ...steps))
		const end = await server.request('/', accepting('gzip')).then(
			reply => reply.json.status,
			() => 'cut',
		)
		assert.ok(end === 500 || end === 'cut')
		assert.equal(server.errors.length, 1)
	}
})

const fileServers = {
	chainStatic: root => chainStatic('/', {root}),
	'express.static': root => fromExpress(express().use(express.static(root))),
	'res.sendFile': root => fromExpress(express().use((req, res) => res.sendFile(join(root, req.path)))),
}

for (const [name, serveFiles] of Object.entries(fileServers)) {
	test(`${name}: files are compressed and revalidated, and ranges are left alone`, async t => {
		const files = {'small.txt': text, 'large.txt': text.repeat(200)}
		const server = await start(t, chain(compress(), serveFiles(folderWith(t, files))))
		for (const [file, content] of Object.entries(files)) {
			const reply = await server.request(`/${file}`, accepting('gzip'))
			assert.equal(decode(reply), content)
			assert.equal(reply.headers['accept-ranges'], undefined)
			assert.match(reply.headers.etag, /^W\/"/)
			const again = await server.request(`/${file}`, accepting('gzip', {'if-none-match': reply.headers.etag}))
			assert.deepEqual(
				[again.status, again.headers.etag, again.headers.vary],
				[304, reply.headers.etag, 'Accept-Encoding'],
			)
			const part = await server.request(`/${file}`, accepting('gzip', {range: 'bytes=10-2009'}))
			assert.deepEqual([part.status, part.text], [206, content.slice(10, 2010)])
		}
	})
}

test('a precompressed file is sent as it is', async t => {
	const root = folderWith(t, {'a.txt': text, 'a.txt.gz': text})
	const server = await start(t, chain(compress(), chainStatic('/', {root, precompressed: true})))
	const reply = await server.request('/a.txt', accepting('gzip'))
	assert.deepEqual([reply.text, reply.headers.vary], [text, 'Accept-Encoding'])
})

test("Express's res.json is compressed and revalidated", async t => {
	const server = await start(t, chain(compress(), fromExpress(express().use((_req, res) => res.json({text})))))
	const reply = await server.request('/', accepting('br'))
	assert.deepEqual(JSON.parse(decode(reply)), {text})
	assert.equal((await server.request('/', accepting('br', {'if-none-match': reply.headers.etag}))).status, 304)
})
