import assert from 'node:assert/strict'
import {PassThrough} from 'node:stream'
import {test} from 'node:test'
import {chain, chainStatic, makeDxContext, mount, router, runInScope, setNodeStream, setText} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {getLog, getRequestId, logger} from 'dx-server/log'
import express from 'express'
import pino from 'pino'
import {folderWith} from '../../support/files.ts'
import {startProcess} from '../../support/programs.ts'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, sleep, until} from '../../support/wait.ts'
import {memoryLog, startLogged} from './support.ts'

const uuid = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

eachTransport(options => {
	test('writes one line with id, method, route, status, duration and aborted', async t => {
		const app = mount('/api', router.post({'/notes/:id': () => setText('made', {status: 201})}))
		const {request, line, lines} = await startLogged(t, app, options)
		const {headers} = await request('/api/notes/7?token=a', {method: 'POST'})
		const {durationMs, requestId, ...fields} = await line()
		const expected = {method: 'POST', path: '/api/notes/7', route: '/api/notes/:id', status: 201, aborted: false}
		assert.deepEqual(fields, {level: 30, msg: 'request', ...expected})
		assert.ok(durationMs > 0)
		assert.match(requestId, uuid)
		assert.deepEqual([headers['x-request-id'], lines.length], [requestId, 1])
	})

	test('a client that leaves is logged as aborted: with 499 before the reply, else with its status', async t => {
		for (const status of [499, 200]) {
			const reached = deferred()
			const handler = () => {
				reached.resolve()
				return status === 200 ? setNodeStream(new PassThrough(), {live: true}) : new Promise(() => {})
			}
			const {open, line} = await startLogged(t, handler, options)
			const opened = open()
			opened.request.end()
			await (status === 200 ? opened.response : reached.promise)
			opened.leave()
			assert.deepEqual([(await line()).status, (await line()).aborted], [status, true])
		}
	})
})

test('has the real status after a failed commit, from Express and from a static folder', async t => {
	const transaction = makeDxContext(() => 1, {dispose: () => assert.fail()})
	const apps = {
		500: chain(transaction.chain(), () => setText('saved')),
		418: fromExpress(express().use((_req, res) => res.status(418).send('tea'))),
		206: chainStatic('/', {root: folderWith(t, {a: 'abc'})}),
		404: chain(),
	}
	for (const [status, app] of Object.entries(apps)) {
		const {request, line} = await startLogged(t, app)
		const {headers} = await request('/a', {headers: {range: 'bytes=0-1'}})
		assert.deepEqual([(await line()).status, (await line()).requestId], [Number(status), headers['x-request-id']])
	}
})

test('takes an incoming X-Request-Id only if it is well-formed', async t => {
	const {request} = await startLogged(t, () => setText(getRequestId()))
	const idFor = async id => (await request('/', {headers: {'x-request-id': id}})).text
	for (const id of ['abc-123', 'Root=1-67891233-abcdef012345678912345678', 'a+b/c==', 'x'.repeat(128)]) {
		assert.equal(await idFor(id), id)
	}
	for (const id of ['', 'a b', 'a","admin":"1', '<b>', 'é', 'x'.repeat(129), ['a', 'b']])
		assert.match(await idFor(id), uuid)
})

test('getLog knows its request in concurrent handlers, in runInScope and in Express', async t => {
	const legacy = express().use((req, res) => {
		getLog().info(req.url)
		res.end()
	})
	async function work(next) {
		await sleep(Math.random() * 20)
		await runInScope(() => getLog().info(`/${getRequestId()}`))
		return next()
	}
	const {request, lines} = await startLogged(t, chain(work, fromExpress(legacy)))
	await Promise.all([...'abcdefgh'].map(id => request(`/${id}`, {headers: {'x-request-id': id}})))
	await until(() => lines.length === 24)
	for (const line of lines) assert.equal(line.path ?? line.msg, `/${line.requestId}`)
})

test("bindings reach their own request's line, and outside a request the logger is plain", async t => {
	const app = router.get({
		'/in': () => {
			getLog().setBindings({user: 7})
			setText('in')
		},
	})
	const {request, lines, log} = await startLogged(t, app)
	await request('/in')
	await request('/other')
	await until(() => lines.length === 2)
	assert.deepEqual([lines[0].user, lines[1].user], [7, undefined])
	log.level = 'debug'
	getLog().debug('plain')
	assert.deepEqual(lines[2], {level: 20, msg: 'plain'})
	assert.throws(getRequestId, {code: 'DX_NO_REQUEST'})
})

test('an error is logged once, with its stack and cause, and not on the console', async t => {
	const printed = t.mock.method(console, 'error', () => {}).mock
	const {log, lines, line} = memoryLog()
	const fail = () => Promise.reject(new RangeError('broken', {cause: new Error('deeper')}))
	await (await start(t, chain(logger(log), logger(log), fail), {onError: undefined})).request()
	const {requestId, status} = await line()
	assert.deepEqual([lines.length, lines[0].level, lines[0].requestId, status], [2, 50, requestId, 500])
	assert.equal(lines[0].err.type, 'RangeError')
	assert.match(lines[0].err.stack, /broken\n\s+at .*logger\.test\.ts.*caused by: Error: deeper/s)
	assert.equal(printed.callCount(), 0)
})

test('whatever is thrown is logged', async t => {
	const cyclic = new Error('cyclic')
	cyclic.data = {cyclic, big: 1n}
	for (const thrown of [undefined, 'text', Object.freeze(new Error('frozen')), cyclic, Object.create(null)]) {
		const {request, line} = await startLogged(t, () => Promise.reject(thrown))
		await request()
		const {err} = await line('request error')
		assert.equal(err?.message, thrown?.message)
	}
})

test("with pino's options it writes to stdout, and no line is lost at SIGTERM", async t => {
	const server = await startProcess(t, 'test/features/log/logged-server.ts')
	await Promise.all(Array.from({length: 20}, () => server.request()))
	server.child.kill('SIGTERM')
	await server.exited
	assert.equal(server.output.match(/^\{"level":30,.*"name":"shop".*"msg":"request"\}$/gm).length, 20)
})

test('what is neither a logger nor options fails at start-up', () => {
	for (const source of ['debug', null, console]) assert.throws(() => logger(source), {code: 'DX_BAD_ARGUMENT'})
})

test("a job's bindings stay on its own lines, and a request's on its own", async t => {
	const handler = () => getLog().setBindings({visitor: getRequestId()}) ?? setText('a')
	const {request, lines} = await startLogged(t, handler)
	const job = user =>
		runInScope(async () => {
			getLog().setBindings({[user]: true})
			await sleep(1)
			getLog().info('job')
		})
	await Promise.all([job('ada'), job('bob')])
	getLog().info('process')
	for (const id of ['one', 'two']) await request('/', {headers: {'x-request-id': id}})
	await until(() => lines.length === 5)
	assert.deepEqual(
		lines.map(({ada, bob, visitor}) => [ada && 'ada', bob && 'bob', visitor].filter(Boolean)),
		[['ada'], ['bob'], [], ['one'], ['two']],
	)
})

test("an error goes under pino's errorKey, without its credentials", async t => {
	const app = () => Promise.reject(Object.assign(new Error('broken'), {token: 'hush'}))
	for (const serializers of [undefined, {error: pino.stdSerializers.err}]) {
		const {request, line} = await startLogged(t, app, {}, {errorKey: 'error', ...(serializers && {serializers})})
		await request()
		const {err, error} = await line('request error')
		assert.deepEqual([err, error.message, error.token], [undefined, 'broken', '[Redacted]'])
	}
})
