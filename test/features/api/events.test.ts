import assert from 'node:assert/strict'
import {EventEmitter, on} from 'node:events'
import {test} from 'node:test'
import {chain, errorFormat, getHeader, HttpError, makeDxContext, onDone, router} from 'dx-server'
import {endpoint, events} from 'dx-server/api'
import {createClient, StreamError} from 'dx-server/client'
import {setSse} from 'dx-server/sse'
import {testClient} from 'dx-server/testing'
import {z} from 'zod'
import {start} from '../../support/server.ts'
import {until} from '../../support/wait.ts'
import {validDocument} from './document.ts'

const responses = {200: events(z.object({n: z.int()}), {heartbeat: 5}), 404: z.string()}

async function open(t, handler, ...before) {
	const server = await start(t, chain(...before, router.get({'/': endpoint({responses}, handler)})))
	return {server, call: createClient(server.url)['GET /']}
}

/** The values of a stream, and then what it threw. */
async function readAll(body) {
	const values = []
	try {
		for await (const value of body) values.push(value)
	} catch (error) {
		values.push(error)
	}
	return values
}

test('values are filtered and arrive whole, also from a POST and in chunks of one byte', async t => {
	const echo = endpoint(
		{body: z.array(z.string()), responses: {201: events(z.object({text: z.string()}))}},
		async function* ({body}) {
			for (const text of body) yield {text, secret: getHeader('host')}
		},
	)
	const app = router.post({'/': echo})
	const inBytes = async (url, init) => {
		const response = await testClient(app).fetch(url, init)
		const bytes = Array.from(new Uint8Array(await response.arrayBuffer()), byte => Uint8Array.of(byte))
		return new Response(ReadableStream.from(bytes), response)
	}
	const texts = ['', 'a\n\nevent: end\ndata: 1\r', '履歴 🎉\u2028']
	for (const client of [createClient((await start(t, app)).url), createClient('', {fetch: inBytes})]) {
		const {status, body} = await client['POST /']({body: texts})
		assert.deepEqual([status, await readAll(body)], [201, texts.map(text => ({text}))])
	}
	const {content} = (await validDocument(app)).paths['/'].post.responses[201]
	assert.deepEqual(content['text/event-stream'].schema.required, ['text'])
})

test('a generator is a stream without a declaration too, while setSse stays text', async t => {
	const routes = {
		'/typed': endpoint({}, async function* () {
			yield* ['one', 2, null]
		}),
		'/plain': () => setSse([{data: 'one'}]),
	}
	const server = await start(t, router.get(routes))
	assert.deepEqual(await readAll((await createClient(server.url)['GET /typed']()).body), ['one', 2, null])
	assert.equal((await server.request('/typed')).text, 'data: "one"\n\ndata: 2\n\ndata: null\n\nevent: end\ndata: \n\n')
	assert.equal((await createClient(server.url)['GET /plain']()).body, 'data: one\n\n')
})

test('a handler can refuse before the stream begins', async t => {
	const {status, body} = await (await open(t, ({reply}) => reply(404, 'no such job'))).call()
	assert.deepEqual([status, body], [404, 'no such job'])
	const {server, call} = await open(t, () => [{n: 1}])
	assert.deepEqual([(await call()).status, server.errors[0].code], [500, 'DX_INVALID_REPLY'])
})

test("a failure throws in the client's loop after the earlier values, in the app's format", async t => {
	const failure = new HttpError(409, 'the job was replaced')
	let outcome
	const watch = next => onDone(given => (outcome = given)) ?? next()
	async function* handler() {
		yield {n: 1}
		throw failure
	}
	const {server, call} = await open(t, handler, watch, errorFormat({format: ({detail}) => ({detail})}))
	const [first, error] = await readAll((await call()).body)
	assert.ok(error instanceof StreamError)
	assert.deepEqual([first, error.status, error.body, server.errors], [{n: 1}, 409, {detail: failure.message}, []])
	await until(() => outcome, 'the request to end')
	assert.equal(outcome.error, failure)
})

test('a value that fails its schema is reported, stops the generator and tells the client nothing', async t => {
	let ended = false
	const {server, call} = await open(t, async function* () {
		try {
			yield* [{n: 'secret'}, {n: 2}]
		} finally {
			ended = true
		}
	})
	const [error] = await readAll((await call()).body)
	assert.deepEqual(error.body, {type: 'about:blank', title: 'Internal Server Error', status: 500})
	assert.deepEqual(
		server.errors.map(({code}) => code),
		['DX_INVALID_REPLY'],
	)
	await until(() => ended, 'the generator to end')
})

test('leaving the loop, or a signal, stops a source that is idle', async t => {
	const emitter = new EventEmitter()
	const idle = endpoint({responses: {200: events(z.array(z.int()))}}, () => on(emitter, 'value'))
	const server = await start(t, router.get({'/': idle}))
	const call = createClient(server.url)['GET /']
	const stopped = () => until(() => emitter.listenerCount('value') === 0, 'the source to stop')

	const {body} = await call()
	emitter.emit('value', 1)
	for await (const value of body) if (value[0] === 1) break
	await stopped()

	const controller = new AbortController()
	const reading = readAll((await call({signal: controller.signal})).body)
	controller.abort()
	assert.equal((await reading)[0].name, 'AbortError')
	await stopped()
	await server.request('/', {method: 'HEAD'})
	await stopped()
	assert.deepEqual(server.errors, [])
})

test('a stream that a shutdown ends does not look complete', async t => {
	const {server, call} = await open(t, () => on(new EventEmitter(), 'never'))
	const reading = readAll((await call()).body)
	await server.close()
	assert.match((await reading)[0].message, /closed before the stream ended/)
})

test("a generator's transaction lasts until its end, and is rolled back if it fails", async t => {
	for (const last of [2, 'no number']) {
		const ends = []
		const transaction = makeDxContext(() => ({}), {dispose: (_, {error}) => ends.push(error ? 'rollback' : 'commit')})
		const {call} = await open(t, async function* () {
			const first = await transaction()
			yield {n: 1}
			assert.deepEqual([(await transaction()) === first, ends], [true, []])
			yield {n: last}
		})
		await readAll((await call()).body)
		await until(() => ends.length > 0)
		assert.deepEqual(ends, [last === 2 ? 'commit' : 'rollback'])
	}
})
