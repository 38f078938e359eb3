import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {buffer, text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getReq, setJson, setNodeStream, setText} from 'dx-server'
import {getParts} from 'dx-server/upload'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {closing, digest, field, file, form, head, multipart} from './support.ts'

const fileHead = head('name="file"; filename="a.bin"')

eachTransport(transport => {
	test('a file is read while it is still being sent', async t => {
		const seen = []
		const app = async () => {
			for await (const {stream, ...part} of getParts()) {
				seen.push(part)
				for await (const chunk of stream ?? []) seen.push(String(chunk))
			}
			setText('done')
		}
		const {request, response} = (await start(t, app, transport)).open('/', {method: 'POST', headers: multipart})
		request.write(Buffer.concat([field('a', '1'), fileHead, Buffer.from('first')]))
		await until(() => seen.includes('first'))
		request.end(`second\r\n${closing}`)
		assert.equal(await text((await response).stream), 'done')
		assert.deepEqual(seen, [
			{kind: 'field', name: 'a', value: '1'},
			{kind: 'file', name: 'file', filename: 'a.bin', type: 'application/octet-stream'},
			'first',
			'second',
		])
	})

	test('a file that is not read holds the client back, and is skipped when the loop goes on', async t => {
		const goOn = deferred()
		let req
		const app = async () => {
			req = getReq()
			const names = []
			for await (const {name} of getParts()) names.push(await goOn.promise.then(() => name))
			setJson(names)
		}
		const server = await start(t, app, transport)
		const reply = server.request('/', form(file('a', Buffer.alloc(5_000_000)), field('last', '')))
		await until(() => req?.readableFlowing === false)
		assert.equal(req.complete, false)
		goOn.resolve()
		assert.deepEqual((await reply).json, ['file', 'last'])
	})

	test('a client that leaves fails the stream and the loop, and nothing is reported', async t => {
		const failures = []
		const reading = deferred()
		const app = async () => {
			try {
				for await (const {stream} of getParts()) {
					reading.resolve()
					await buffer(stream).catch(error => failures.push(error.code))
				}
			} catch (error) {
				failures.push(error.code)
				throw error
			}
		}
		const server = await start(t, app, transport)
		const {request, leave} = server.open('/', {method: 'POST', headers: multipart})
		request.write(Buffer.concat([fileHead, Buffer.from('abc')]))
		await reading.promise
		leave()
		await until(() => failures.length === 2)
		assert.deepEqual(failures, ['DX_BODY_ABORTED', 'DX_BODY_ABORTED'])
		assert.deepEqual(server.errors, [])
	})

	test('a file can be passed to a setter from inside the loop', async t => {
		const content = randomBytes(500_000)
		const app = async () => {
			for await (const part of getParts()) if (part.kind === 'file') return setNodeStream(part.stream)
		}
		const server = await start(t, app, transport)
		assert.equal(digest((await server.request('/', form(file('a', content)))).bytes), digest(content))
	})

	test('leaving the loop answers at once, and frees the stream', async t => {
		let stream
		const app = async () => {
			for await (const part of getParts()) {
				stream = part.stream
				return setText('no', {status: 403})
			}
		}
		const server = await start(t, app, transport)
		assert.equal((await server.request('/', form(file('a', Buffer.alloc(500_000))))).status, 403)
		await until(() => stream.destroyed)
	})
})

test('a file past its limit fails the form, even if it was skipped or its reader swallowed the failure', async t => {
	for (const read of [() => {}, stream => buffer(stream).catch(() => {}), stream => void stream.resume()]) {
		const server = await start(t, async () => {
			for await (const {stream} of getParts({fileSizeLimit: 100_000})) await read(stream)
			setText('taken')
		})
		assert.equal((await server.request('/', form(file('a', Buffer.alloc(100_001))))).status, 413)
	}
})

test('a reader that the loop did not wait for fails, and never sees part of a file as all of it', async t => {
	const server = await start(t, async () => {
		const readers = []
		for await (const {stream} of getParts()) readers.push(buffer(stream).catch(error => error.code))
		setJson(await Promise.all(readers))
	})
	const {json} = await server.request('/', form(file('a', Buffer.alloc(300_000)), file('b', 'x')))
	assert.deepEqual(json, ['DX_PART_SKIPPED', 'DX_PART_SKIPPED'])
})

test('a URL-encoded form gives its fields', async t => {
	const server = await start(t, async () => {
		for await (const part of getParts()) setJson(part)
	})
	const reply = await fetch(server.url, {method: 'POST', body: new URLSearchParams({a: 'é'})})
	assert.deepEqual(await reply.json(), {kind: 'field', name: 'a', value: 'é'})
})
