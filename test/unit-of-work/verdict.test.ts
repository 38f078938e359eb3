// One verdict, and the commit as the last thing that can fail.
import assert from 'node:assert/strict'
import {once} from 'node:events'
import {Transform} from 'node:stream'
import {test} from 'node:test'
import compression from 'compression'
import {
	afterCommit,
	chain,
	connectMiddlewares,
	getSignal,
	HttpError,
	makeDxContext,
	onDone,
	onHeaders,
	router,
	runInScope,
	runUntil,
	setFile,
	setHeader,
	setNodeStream,
	setRedirect,
	setText,
	transformReply,
} from 'dx-server'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {fromExpress} from 'dx-server/express'
import {fromFetch, toFetch} from 'dx-server/fetch'
import {toLambda} from 'dx-server/lambda'
import {timeout} from 'dx-server/limits'
import {setSse} from 'dx-server/sse'
import express from 'express'
import {eventOf, timeLeft} from '../features/lambda/events.ts'
import {failingCommit, makeDatabase} from '../support/database.ts'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {deferred, sleep, turns, until} from '../support/wait.ts'

const catching = answer => async next => {
	try {
		await next()
	} catch {
		await answer()
	}
}
const insertAndThrow = database => () => database.insert('half').then(() => assert.fail('broken'))
const codesOf = ({errors}) => errors.map(error => error.code ?? error.message)

test("a handler that timed out keeps its connection, so its row cannot become another request's", async t => {
	const database = makeDatabase({size: 1})
	const resume = deferred()
	async function slow() {
		const connection = await database.transaction()
		await resume.promise
		connection.insert('late')
	}
	const other = () => database.insert('other').then(() => setText('saved'))
	const {request} = await start(t, router.get({'/slow': [timeout(10), slow], '/other': other}))
	assert.equal((await request('/slow')).status, 504)
	const waiting = request('/other')
	await turns()
	resume.resolve()
	assert.equal((await waiting).text, 'saved')
	assert.deepEqual([database.rows, database.misuses], [['other'], []])
})

test('so does a context that is still loading when another has failed', async t => {
	const database = makeDatabase()
	const resume = deferred()
	const profile = makeDxContext(async () => {
		const connection = await database.transaction()
		await resume.promise
		connection.insert('late')
	})
	const {request} = await start(t, () =>
		Promise.all([profile(), turns(1).then(() => Promise.reject(new HttpError(401)))]),
	)
	assert.equal((await request()).status, 401)
	resume.resolve()
	await until(() => database.held === 0)
	assert.deepEqual(database.misuses, [])
})

test('an error that becomes a redirect rolls back, whoever catches it', async t => {
	const database = makeDatabase()
	const toForm = () => setRedirect('/form', 303)
	const routes = router.get({'/': insertAndThrow(database)})
	const legacy = handler =>
		fromExpress(express().use(handler, (_error, _req, res, _next) => res.redirect(303, '/form')))
	for (const app of [
		chain(catching(toForm), insertAndThrow(database)),
		() => routes().catch(toForm),
		legacy(insertAndThrow(database)),
		legacy((_req, _res, next) => void database.insert('half').then(() => next(new Error('broken')))),
	]) {
		assert.equal((await (await start(t, app)).request()).status, 303)
		assert.deepEqual([database.rows, database.held], [[], 0])
	}
})

test('dispose and onDone get the same verdict, and onDone the real status', async t => {
	const outcomes = []
	const context = makeDxContext(() => 1, {dispose: (_, outcome) => outcomes.push(outcome)})
	const watch = next => onDone(outcome => outcomes.push(outcome)) ?? next()
	const app = chain(
		watch,
		catching(() => setRedirect('/', 303)),
		context.chain(),
		() => Promise.reject(new HttpError(422)),
	)
	await (await start(t, app)).request()
	await until(() => outcomes.length === 2)
	assert.deepEqual(
		outcomes,
		[422, 303].map(status => ({ok: false, status, aborted: false, error: undefined})),
	)
})

test('to write after a caught error and answer 2xx is a 500, unless runInScope keeps the two apart', async t => {
	const database = makeDatabase()
	const fallBack = () => database.insert('fallback').then(() => setText('saved'))
	const doomed = await start(t, chain(catching(fallBack), insertAndThrow(database)))
	assert.deepEqual([(await doomed.request()).status, codesOf(doomed), database.rows], [500, ['DX_ROLLED_BACK'], []])
	assert.equal(doomed.errors[0].cause.message, 'broken')

	for (const app of [
		chain(next => runInScope(next).catch(fallBack), insertAndThrow(database)),
		chain(
			catching(() => runInScope(fallBack)),
			insertAndThrow(database),
		),
	]) {
		assert.deepEqual([(await (await start(t, app)).request()).text, database.rows.splice(0)], ['saved', ['fallback']])
	}
})

test("in runInScope(next) a handler's refusal rolls back, and work for a refusal commits", async t => {
	const database = makeDatabase()
	const refuse = row => () => database.insert(row).then(() => setText('no', {status: 422}))
	await (await start(t, chain(runInScope, refuse('half')))).request()
	await (await start(t, () => runInScope(refuse('audit')))).request()
	assert.deepEqual(database.rows, ['audit'])
})

test('in runInScope(next), a status that Express sets counts too', async t => {
	const database = makeDatabase()
	const legacy = express().use((_req, res) => database.insert('half').then(() => res.status(422).json('no')))
	assert.equal((await (await start(t, chain(runInScope, fromExpress(legacy)))).request()).status, 422)
	await until(() => database.held === 0)
	assert.deepEqual(database.rows, [])
})

test('a timeout within runInScope leaves the request its commit', async t => {
	const database = makeDatabase()
	async function app() {
		await database.insert('order')
		await runInScope(() => runUntil(AbortSignal.timeout(5), () => once(getSignal(), 'abort'))).catch(() => {})
		setText('saved')
	}
	assert.deepEqual([(await (await start(t, app)).request()).text, database.rows], ['saved', ['order']])
})

test('what can fail on the way out does so before the commit', async t => {
	const database = makeDatabase()
	const broken = () =>
		new Transform({flush: done => done(new Error('broken')), transform: (chunk, _, done) => done(null, chunk)})
	for (const [status, mistake, headers] of [
		[500, () => onHeaders(() => setHeader('X-Name', 'Łucja'))],
		[500, () => transformReply(broken)],
		[412, () => {}, {'if-match': '"other"'}],
	]) {
		const {request} = await start(t, () =>
			database
				.insert('row')
				.then(mistake)
				.then(() => setText('saved')),
		)
		assert.deepEqual([(await request('/', {headers})).status, database.rows], [status, []])
	}
})

test('a complete body does not begin before its commit, whatever it passes through', async t => {
	const database = makeDatabase(failingCommit)
	const text = 'saved '.repeat(400_000)
	const answers = [() => setText(text, {status: 201}), fromFetch(() => Response.json(text, {status: 201}))]
	for (const encoder of [next => next(), compress(), connectMiddlewares(compression())]) {
		for (const answer of answers) {
			const {request} = await start(t, chain(database.transaction.chain(), encoder, answer))
			assert.equal((await request('/', {method: 'POST', headers: {'accept-encoding': 'gzip'}})).status, 500)
		}
	}
})

test('once one transaction has committed, the failure of another closes the connection', async t => {
	const [first, second] = [makeDatabase(failingCommit), makeDatabase()]
	const server = await start(
		t,
		chain(first.transaction.chain(), () => second.insert('row').then(() => setText('saved', afterCommit(assert.fail)))),
	)
	await assert.rejects(server.request())
	await until(() => server.errors.length === 2)
	assert.deepEqual([second.rows, codesOf(server)], [['row'], ['the commit failed', 'DX_JOB_DROPPED']])
})

test('a commit that outlasts disposeTimeout gets no error status, and its afterCommit still follows it', async t => {
	const [commit, ran] = [deferred(), deferred()]
	const database = makeDatabase({beforeCommit: () => commit.promise})
	const app = () =>
		database.insert('row').then(() =>
			setText(
				'saved',
				afterCommit(() => ran.resolve([...database.rows])),
			),
		)
	await assert.rejects((await start(t, app, {disposeTimeout: 10})).request())
	commit.resolve()
	assert.deepEqual(await ran.promise, ['row'])
})

test('the cache stores no response whose commit failed', async t => {
	const database = makeDatabase(failingCommit)
	const {request} = await start(
		t,
		chain(cache({ttl: 60_000}), database.transaction.chain(), () => setText('page')),
	)
	assert.deepEqual([(await request()).status, (await request()).status], [500, 500])
})

test('on Lambda, a response that is too large rolls back, and the deadline waits for a commit', async () => {
	const database = makeDatabase({beforeCommit: () => sleep(1700)})
	const handlerOf = text => toLambda(() => database.insert('row').then(() => setText(text)), {onError() {}})
	assert.deepEqual([(await handlerOf('a'.repeat(7_000_000))(eventOf('v2'))).statusCode, database.rows], [500, []])
	assert.deepEqual(
		[(await handlerOf('saved')(eventOf('v2'), timeLeft(2000))).statusCode, database.rows],
		[200, ['row']],
	)
})

test('on Lambda, a large file and an endless stream roll back too', async t => {
	const database = makeDatabase()
	const root = folderWith(t, {'large.bin': Buffer.alloc(5_000_000)})
	const endless = () => setSse(({signal}) => once(signal, 'abort').then(() => []))
	for (const [answer, status, context] of [
		[() => setFile('large.bin', {root}), 500],
		[endless, 504, timeLeft(400)],
	]) {
		const handler = toLambda(() => database.insert('row').then(answer), {onError() {}})
		assert.deepEqual([(await handler(eventOf('v2'), context)).statusCode, database.rows], [status, []])
	}
})

test('an endless stream sends no event about uncommitted work, and says what to do', async t => {
	const database = makeDatabase()
	const source = save =>
		async function* ({signal}) {
			await save()
			yield {data: 'saved'}
			await once(signal, 'abort')
		}
	async function firstEvent(save) {
		const server = await start(t, () => setSse(source(save), {heartbeat: 0}), {disposeTimeout: 20})
		const {request, response, leave} = server.open()
		request.end()
		const text = await once((await response).stream, 'data').then(String, () => 'cut')
		leave()
		await until(() => database.held === 0)
		return [text, [...database.rows], codesOf(server)]
	}
	const save = () => database.insert('row')
	assert.deepEqual(await firstEvent(save), ['cut', [], ['DX_UNCOMMITTED']])
	assert.deepEqual(await firstEvent(() => runInScope(save)), ['data: saved\n\n', ['row'], []])
})

test('an event stream that ends sends its last events after the commit, and its heartbeats before it', async t => {
	for (const fails of [false, true]) {
		const database = makeDatabase(fails ? failingCommit : {})
		const heard = deferred()
		async function* source() {
			await database.insert('row')
			await heard.promise
			yield {data: 'saved'}
			await turns()
		}
		const {request, response} = (await start(t, () => setSse(source, {heartbeat: 5}))).open()
		request.end()
		const {stream} = await response
		let text = ''
		stream
			.on('error', () => {})
			.on('data', chunk => {
				text += chunk
				heard.resolve()
			})
		await new Promise(resolve => stream.on('close', resolve))
		assert.deepEqual([text.includes('saved'), database.rows], fails ? [false, []] : [true, ['row']])
	}
})

test("a stream's source keeps its connection until it has stopped", async t => {
	for (const set of [setNodeStream, setSse]) {
		const database = makeDatabase()
		const [working, left] = [deferred(), deferred()]
		async function* source() {
			const connection = await database.transaction()
			working.resolve()
			await left.promise
			await turns()
			yield String(connection.insert('late'))
		}
		const {request, leave} = (await start(t, () => set(source(), onDone(left.resolve)))).open()
		request.end()
		await working.promise
		leave()
		await until(() => database.held === 0)
		await turns(200)
		assert.deepEqual([database.rows, database.misuses], [[], []])
	}
})

test("a fetch handler's close() ends with a rollback that is under way", async () => {
	const [begun, rollback] = [deferred(), deferred()]
	const context = makeDxContext(() => 1, {dispose: () => begun.resolve() ?? rollback.promise})
	const app = chain(context.chain(), () => once(getSignal(), 'abort'))
	const handle = toFetch(app, {shutdownTimeout: 2 ** 30})
	const client = new AbortController()
	const answer = handle(new Request('http://localhost/', {signal: client.signal}))
	await turns()
	client.abort()
	await Promise.all([assert.rejects(answer), begun.promise])
	const closed = handle.close().then(() => 'closed')
	assert.equal(await Promise.race([closed, turns().then(() => 'waiting')]), 'waiting')
	rollback.resolve()
	await closed
})
