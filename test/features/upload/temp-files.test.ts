import assert from 'node:assert/strict'
import {existsSync, readdirSync, readlinkSync} from 'node:fs'
import {test} from 'node:test'
import {getSignal, makeDxContext, runUntil, setText, setWebStream} from 'dx-server'
import {getFormData} from 'dx-server/upload'
import {folderWith} from '../../support/files.ts'
import {startProcess} from '../../support/programs.ts'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {closing, file, form, head, multipart} from './support.ts'

const content = Buffer.alloc(400_000, 'x')
const begun = Buffer.concat([file('a', content), head('name="file"; filename="b"'), content])

function descriptorsIn(folder) {
	if (!existsSync('/proc/self/fd')) return []
	return readdirSync('/proc/self/fd').filter(descriptor => {
		try {
			return readlinkSync(`/proc/self/fd/${descriptor}`).startsWith(folder)
		} catch {
			return false
		}
	})
}

eachTransport(
	transport => {
		/** `handle` gets a function that reads the form. `begin` resolves once two files of an unfinished form are on disk. */
		async function setUp(t, handle) {
			const tempDir = folderWith(t)
			const server = await start(
				t,
				() => handle(() => getFormData({tempDir, memoryLimit: 0, fileSizeLimit: 500_000})),
				transport,
			)
			async function begin() {
				const opened = server.open('/', {method: 'POST', headers: multipart})
				t.after(opened.leave)
				opened.request.write(begun)
				await until(() => readdirSync(tempDir).length === 2)
				return opened
			}
			const allGone = () => until(() => readdirSync(tempDir).length + descriptorsIn(tempDir).length === 0)
			return {server, begin, allGone}
		}
		const end = `\r\n${closing}`
		const answer = async read => setText(String((await read()).get('file').size))

		for (const [name, handle, rest, status] of [
			['a reply', answer, end, 200],
			['a throw', read => read().then(() => Promise.reject(new Error('failed'))), end, 500],
			['a limit', answer, content, 413],
			['a malformed end', answer, '', 400],
			[
				'a reader that stopped halfway',
				async read => setText(String((await (await read()).get('file').stream().getReader().read()).done)),
				end,
				200,
			],
		]) {
			test(`nothing is left after ${name}`, async t => {
				const {begin, allGone} = await setUp(t, handle)
				const {request, response} = await begin()
				request.end(rest)
				const reply = await response
				reply.stream.resume()
				assert.equal(reply.status, status)
				await allGone()
			})
		}

		test('nothing is left or reported when the client leaves in mid-upload', async t => {
			const {server, begin, allGone} = await setUp(t, answer)
			;(await begin()).leave()
			await allGone()
			assert.deepEqual(server.errors, [])
		})

		test('a handler whose client left keeps its files until it ends', async t => {
			const [started, size] = [deferred(), deferred()]
			const {begin, allGone} = await setUp(t, async read => {
				const data = await read()
				started.resolve()
				await until(() => getSignal().aborted)
				size.resolve(
					data
						.get('file')
						.text()
						.then(text => text.length),
				)
				await size.promise
			})
			const {request, leave} = await begin()
			request.end(end)
			await started.promise
			leave()
			assert.equal(await size.promise, content.length)
			await allGone()
		})

		test('nothing is left when the handler is given up in mid-upload, though more files come', async t => {
			const deadline = new AbortController()
			const {server, begin, allGone} = await setUp(t, read =>
				runUntil(deadline.signal, read).catch(() => setText('late', {status: 504})),
			)
			const {request, response} = await begin()
			deadline.abort()
			const reply = await response
			reply.stream.resume()
			assert.equal(reply.status, 504)
			request.write(Buffer.concat([Buffer.from('\r\n'), file('c', content)]))
			await allGone()
			assert.deepEqual(server.errors, [])
		})

		for (const live of [false, true]) {
			test(`a ${live ? 'live' : 'plain'} stream can send a file back`, async t => {
				const {server, allGone} = await setUp(t, async read =>
					setWebStream((await read()).get('file').stream(), {live}),
				)
				assert.ok((await server.request('/', form(file('a', content)))).bytes.equals(content))
				await allGone()
			})
		}

		test("an earlier context's dispose can still read the files", async t => {
			let saved
			const outbox = makeDxContext(() => [], {
				async dispose([one]) {
					saved = await one.text()
				},
			})
			const {server, allGone} = await setUp(t, async read => {
				;(await outbox()).push((await read()).get('file'))
				setText('queued')
			})
			assert.equal((await server.request('/', form(file('a', 'abc')))).text, 'queued')
			assert.equal(saved, 'abc')
			await allGone()
		})
	},
	['HTTP/1.1', 'HTTP/2'],
)

test('nothing is left when the process exits in mid-request', async t => {
	const tempDir = folderWith(t)
	const server = await startProcess(t, 'test/features/upload/exiting-server.ts', {args: [tempDir]})
	await assert.rejects(server.request('/', form(file('a', content))))
	assert.equal((await server.exited).code, 3)
	assert.match(server.output, /files: 1/)
	assert.deepEqual(readdirSync(tempDir), [])
})
