import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import dxServer, {chain, getReq, makeDxContext, mount, router, setJson, setText} from 'dx-server'
import defaultChain from 'dx-server/chain'
import {listen, start} from '../support/server.ts'
import {until} from '../support/wait.ts'

test('passes arguments down and results up, with no promise for synchronous steps', async t => {
	const double = (next, value) => next(value * 2)
	const composed = chain(double, chain(double, double))
	assert.equal(
		composed(value => value + 1, 1),
		9,
	)
	assert.equal(chain()(), undefined)
	assert.equal(defaultChain, chain)
	const {request} = await start(t, () => setJson(composed(value => value + 1, 1)))
	assert.equal((await request()).json, 9)
})

test('errors travel up to a catch, from synchronous and asynchronous steps', async t => {
	async function catcher(next) {
		try {
			await next()
		} catch (error) {
			setText(`caught ${error.message}`)
		}
	}
	const fail = () => {
		throw new Error('it')
	}
	for (const step of [fail, async () => fail()]) {
		const {request, errors} = await start(
			t,
			chain(catcher, next => next(), step),
		)
		assert.equal((await request()).text, 'caught it')
		assert.deepEqual(errors, [])
	}
})

test('refuses what is no step, and says what to do', () => {
	assert.throws(() => chain(() => {}, undefined), {code: 'DX_BAD_STEP', message: /Middleware 2 .* not undefined/})
	assert.throws(() => chain(Promise.resolve()), /await missing/)
	assert.throws(() => chain(makeDxContext(() => 1)), /add \.chain\(\)/)
})

test('steps work under another composer', async t => {
	const compose =
		(...steps) =>
		(last = () => {}, ...args) =>
			steps.reduceRight((next, step) => step.bind(null, next), last)(...args)
	const user = makeDxContext(async () => 'ada')
	const app = compose(
		user.chain(),
		router.get({'/a': () => setText('a')}),
		mount('/in', compose(router.get({'/:id': ({params}) => setText(`${user.value} ${params.id}`)}))),
	)
	const {request} = await listen(
		t,
		createServer((req, res) => compose(dxServer(req, res), app)()),
	)
	assert.equal((await request('/a')).text, 'a')
	assert.equal((await request('/in/7')).text, 'ada 7')
	assert.equal((await request('/a', {method: 'PUT'})).status, 405)
	assert.equal((await request('/b')).status, 404)
})

test('chains and routers that are built for each request work, and keep no request alive', async t => {
	const requests = []
	const shared = router.get({'/shared': () => setText('shared')})
	function listener(req, res) {
		requests.push(new WeakRef(req))
		const own = router.get({'/own/:id': ({params}) => setText(`${params.id} ${req === getReq()}`)})
		chain(dxServer(req, res), shared, own)()
	}
	const {request} = await listen(t, createServer(listener))
	for (let id = 0; id < 50; id++) assert.equal((await request(`/own/${id}`)).text, `${id} true`)
	// Node itself may hold the first and the latest, through a timer and a parser that it reuses.
	await until(() => {
		globalThis.gc()
		return requests.slice(1, -1).filter(reference => reference.deref()).length <= 2
	}, 'requests to be collected')
})
