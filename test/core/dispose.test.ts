import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getRes, HttpError, makeDxContext, setNodeStream, setStatus, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, turns, until} from '../support/wait.ts'

const writers = {
	'a setter': () => setText('body'),
	'a stream': () => setNodeStream(words('bo', 'dy')),
	'a stream of known length': () => setNodeStream(words('bo', 'dy'), {headers: {'Content-Length': 4}}),
	'a slow stream': () => setNodeStream(slowWords('bo', 'dy')),
	'res.end': () => getRes().end('body'),
	'res.write with a length': () => {
		getRes().writeHead(200, {'Content-Length': 4}).write('body')
		getRes().end()
	},
}

async function* words(...parts) {
	yield* parts
}

async function* slowWords(...parts) {
	for (const part of parts) yield await turns(3).then(() => part)
}

eachTransport(transport => {
	for (const [name, write] of Object.entries(writers)) {
		test(`with ${name}, the reply is not complete until dispose is`, async t => {
			let disposed = false
			const dispose = () => sleep(30).then(() => (disposed = true))
			const {request} = await start(t, chain(makeDxContext(() => 1, {dispose}).chain(), write), transport)
			assert.equal((await request()).text, 'body')
			assert.equal(disposed, true)
		})

		test(`with ${name}, a failed commit is never a clean 200`, async t => {
			const context = makeDxContext(() => 1, {dispose: () => Promise.reject(new Error('commit failed'))})
			const {request, errors} = await start(t, chain(context.chain(), write), transport)
			const status = await request().then(
				reply => reply.status,
				() => 'cut',
			)
			assert.equal(status, name === 'a slow stream' ? 'cut' : 500)
			assert.deepEqual(errors.map(String), ['Error: commit failed'])
		})
	}

	test('a stream reads from a context to its last row', async t => {
		const log = []
		const cursor = makeDxContext(() => ['a', 'b', 'c'], {dispose: () => log.push('dispose')})
		async function* rows() {
			for (let index = 0; index < 3; index++) {
				await sleep(2)
				log.push(index)
				yield (await cursor())[index]
			}
		}
		const {request} = await start(t, () => setNodeStream(rows()), transport)
		assert.equal((await request()).text, 'abc')
		assert.deepEqual(log, [0, 1, 2, 'dispose'])
	})

	test('a handler whose client left keeps its contexts until it settles', async t => {
		const [entered, proceed] = [deferred(), deferred()]
		const log = []
		const context = makeDxContext(() => 'open', {dispose: (_value, {aborted}) => log.push({aborted})})
		async function handler() {
			getRes().on('close', proceed.resolve)
			entered.resolve()
			await proceed.promise
			await turns()
			log.push(context.value)
		}
		const {open} = await start(t, chain(context.chain(), handler), transport)
		const {request, leave} = open()
		request.end()
		await entered.promise
		leave()
		await until(() => log.length === 2)
		assert.deepEqual(log, ['open', {aborted: true}])
	})
})

test('a live stream opens after dispose', async t => {
	const log = []
	const context = makeDxContext(() => 1, {dispose: () => sleep(5).then(() => log.push('dispose'))})
	async function* events() {
		yield String(log)
	}
	const {request} = await start(
		t,
		chain(context.chain(), () => setNodeStream(events(), {live: true})),
	)
	assert.equal((await request()).text, 'dispose')
})

test('contexts go last made first, and one failure tells the rest', async t => {
	const log = []
	const connection = makeDxContext(async () => 'connection', {dispose: (name, {status}) => log.push([name, status])})
	function dispose(name, {status}) {
		log.push([name, status, connection.value])
		throw new Error('commit failed')
	}
	const transaction = makeDxContext(() => connection().then(() => 'transaction'), {dispose})
	const {request} = await start(t, chain(transaction.chain(), writers['a setter']))
	assert.equal((await request()).status, 500)
	assert.deepEqual(log, [
		['transaction', 200, 'connection'],
		['connection', 500],
	])
})

test('dispose sees the status, also where a step caught the error', async t => {
	const outcomes = []
	const context = makeDxContext(() => 1, {dispose: (_value, outcome) => outcomes.push(outcome)})
	const error = new HttpError(409)
	const failing = chain(context.chain(), () => Promise.reject(error))
	await (await start(t, failing)).request()
	await (await start(t, () => failing().catch(() => setStatus(422)))).request()
	assert.deepEqual(outcomes, [
		{ok: false, status: 409, aborted: false, error},
		{ok: false, status: 422, aborted: false, error: undefined},
	])
})

test('a context that is still loading when the chain ends is disposed too', async t => {
	const log = []
	const context = makeDxContext(() => sleep(20, 'slow'), {dispose: value => log.push(value)})
	const {request} = await start(t, () => context() && setText('done'))
	await request()
	assert.deepEqual(log, ['slow'])
})

const failingCommit = () =>
	makeDxContext(() => 1, {dispose: () => sleep(30).then(() => Promise.reject(new Error('commit failed')))})

test('a context that a stream loads after its head can still fail the reply', async t => {
	const context = failingCommit()
	async function* body() {
		yield 'a'
		yield String(await sleep(5).then(context))
	}
	await assert.rejects((await start(t, () => setNodeStream(body(), {headers: {'Content-Length': 2}}))).request())
})

test('a stray write during a dispose that fails cuts the reply', async t => {
	const app = () => setText('a') ?? setTimeout(res => res.write('stray'), 5, getRes())
	const {request} = await start(t, chain(failingCommit().chain(), app))
	assert.notEqual((await request().catch(() => ({}))).status, 200)
})

test('a listener of res that throws does not keep dispose from running', async t => {
	const disposed = deferred()
	const context = makeDxContext(() => 1, {dispose: disposed.resolve})
	async function* endless() {
		for (;;) yield await sleep(5, 'a')
	}
	const listens = next => getRes().on('close', () => assert.fail('in a listener')) && next()
	const {open} = await start(
		t,
		chain(listens, context.chain(), () => setNodeStream(endless())),
	)
	const {request, response, leave} = open()
	request.end()
	await response.then(leave)
	await disposed.promise
})
