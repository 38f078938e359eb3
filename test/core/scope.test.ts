import assert from 'node:assert/strict'
import {test} from 'node:test'
import * as dx from 'dx-server'
import {
	bindScope,
	chain,
	getHeader,
	getJson,
	getReq,
	getRes,
	hasRequest,
	makeDxContext,
	onDone,
	router,
	runInScope,
	setJson,
	setText,
} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, until} from '../support/wait.ts'

test('1,000 interleaved requests each see only their own values', async t => {
	const count = 1000
	const everyone = deferred()
	let arrived = 0
	const id = makeDxContext(async () => {
		if (++arrived === count) everyone.resolve()
		await everyone.promise
		return getHeader('x-id')
	})
	async function handler({params}) {
		await sleep(Number(params.id) % 7)
		setJson([id.value, params.id, await getJson(), getHeader('x-id')])
	}
	const {request} = await start(t, chain(id.chain(), router.post({'/:id': handler})))
	const ids = Array.from({length: count}, (_, index) => String(index))
	const replies = []
	for (const own of ids) {
		replies.push(request(`/${own}`, {json: own, headers: {'x-id': own}}))
		// Keeps the queue of connections short.
		if (replies.length % 200 === 0) await until(() => arrived === replies.length)
	}
	assert.deepEqual(
		(await Promise.all(replies)).map(({json}) => json),
		ids.map(own => [own, own, own, own]),
	)
})

eachTransport(transport => {
	test('getters work in listeners of req and res', async t => {
		const finished = deferred()
		async function app() {
			getRes().on('finish', () => finished.resolve(getHeader('x-id')))
			const req = getReq()
			setText(await new Promise(resolve => req.on('end', () => resolve(getHeader('x-id'))).resume()))
		}
		const {request} = await start(t, app, transport)
		assert.equal((await request('/', {body: 'x'.repeat(200_000), headers: {'x-id': 'a'}})).text, 'a')
		assert.equal(await finished.promise, 'a')
	})

	test('a listener that throws fails only its request', async t => {
		function app() {
			getReq().on('data', () => assert.fail('in a listener'))
			return new Promise(() => {})
		}
		const {request, errors} = await start(t, app, transport)
		assert.equal((await request('/', {body: 'x'})).status, 500)
		assert.equal(errors[0].message, 'in a listener')
	})
})

test("a pool that calls back under another request gets this one's scope from bindScope or next", async t => {
	const queue = []
	const routes = router.get({
		'/bound': () => new Promise(resolve => queue.push(bindScope(() => resolve(setText(getHeader('x-id')))))),
		'/next': ({next}) => new Promise(resolve => queue.push(() => resolve(next()))),
		'/drain': () => setJson(queue.map(job => job()).length),
	})
	const {request} = await start(
		t,
		chain(routes, () => setText(getHeader('x-id'))),
	)
	const waiting = ['/bound', '/next'].map(path => request(path, {headers: {'x-id': path}}))
	await until(() => queue.length === 2)
	assert.equal((await request('/drain', {headers: {'x-id': 'drain'}})).json, 2)
	assert.deepEqual(
		(await Promise.all(waiting)).map(({text}) => text),
		['/bound', '/next'],
	)
})

test('work that outlives the reply reads plain contexts, and its setter is reported', async t => {
	const plain = makeDxContext(() => getHeader('x-id'))
	const held = makeDxContext(() => 'connection', {dispose() {}})
	let later
	async function app() {
		await Promise.all([plain(), held()])
		later = new Promise(resolve => onDone(resolve)).then(async () => {
			setText('late')
			return [await plain(), await held().catch(error => error.code), held.peek()]
		})
		setText('in time')
	}
	const {request, errors} = await start(t, app)
	assert.equal((await request('/', {headers: {'x-id': 'a'}})).text, 'in time')
	assert.deepEqual(await later, ['a', 'DX_CONTEXT_DISPOSED', undefined])
	assert.deepEqual(
		errors.map(({code}) => code),
		['DX_LATE_REPLY'],
	)
})

test('outside a request, every getter and setter throws an error that names it', () => {
	assert.equal(hasRequest(), false)
	const isExempt = name => ['setNodeStream', 'setWebStream', 'setResponse', 'setBuffer'].includes(name)
	const names = Object.keys(dx).filter(name => /^(?:get|set|on)[A-Z]/.test(name) && !isExempt(name))
	assert.ok(names.length > 25)
	for (const name of names) assert.throws(() => dx[name]('x'), {code: 'DX_NO_REQUEST', message: new RegExp(name)})
})

test('runInScope loads contexts anew and disposes them, inside a request or not', async t => {
	const log = []
	let made = 0
	const job = makeDxContext(() => ++made, {dispose: (value, {status}) => log.push([value, status])})
	assert.equal(await runInScope(() => job()), 1)
	await assert.rejects(
		runInScope(() => job().then(() => assert.fail('job failed'))),
		/job failed/,
	)
	const app = async () => setJson([await job(), await runInScope(async () => [await job(), getHeader('x-id')])])
	const {request} = await start(t, app)
	assert.deepEqual((await request('/', {headers: {'x-id': 'a'}})).json, [3, [4, 'a']])
	assert.deepEqual(log, [
		[1, 200],
		[2, 500],
		[4, 200],
		[3, 200],
	])
})
