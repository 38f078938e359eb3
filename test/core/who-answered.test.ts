import assert from 'node:assert/strict'
import {AsyncLocalStorage} from 'node:async_hooks'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {
	chain,
	getReq,
	getRes,
	getSignal,
	makeDxContext,
	router,
	runInScope,
	runUntil,
	setJson,
	setNodeStream,
	setRedirect,
	setText,
} from 'dx-server'
import {start} from '../support/server.ts'
import {deferred, turns, until} from '../support/wait.ts'

async function ticks(count) {
	for (let tick = 0; tick < count; tick++) await undefined
}

function transaction() {
	const outcomes = []
	const context = makeDxContext(() => 1, {dispose: (_, {status, aborted}) => outcomes.push({status, aborted})})
	return {outcomes, step: context.chain()}
}

test("a step that forgets next() and sleeps does not take the route's reply for its own", async t => {
	const {outcomes, step} = transaction()
	const [answered, woke] = [deferred(), deferred()]
	async function forgetful(next) {
		next()
		await answered.promise
		await nextTurn()
		woke.resolve()
	}
	async function route() {
		await nextTurn()
		answered.resolve(setText('saved', {status: 201}))
		await woke.promise
		await nextTurn()
	}
	const {request, errors} = await start(t, chain(forgetful, step, route))
	assert.equal((await request()).status, 201)
	assert.deepEqual([outcomes, errors], [[{status: 201, aborted: false}], []])
})

test('a step that wins a race answers, however soon the rest sets a reply too', async t => {
	let delay
	let signal
	const {outcomes, step} = transaction()
	const racing = async next => setText(await Promise.race([next(), Promise.resolve('cached')]))
	async function rest() {
		signal = getSignal()
		await ticks(delay)
		setJson('fresh', {status: 201, headers: {'X-Fresh': 'yes'}})
		await turns()
	}
	const {request, errors} = await start(t, chain(racing, step, rest))
	for (delay = 0; delay < 10; delay++) {
		const {status, text, headers} = await request()
		assert.deepEqual([status, text, headers['x-fresh'], signal.aborted], [200, 'cached', undefined, true], `${delay}`)
		assert.deepEqual(await until(() => outcomes.pop()), {status: 200, aborted: true})
	}
	assert.deepEqual(errors, [])
})

test("a step's reply comes back with its own status and headers when the rest is abandoned", async t => {
	const replaced = deferred()
	async function leaving(next) {
		next()
		setRedirect('/elsewhere', 303)
		await replaced.promise
	}
	const rest = () => nextTurn().then(() => new Promise(() => replaced.resolve(setText('rest', {status: 201}))))
	const {status, headers} = await (await start(t, chain(leaving, rest))).request()
	assert.deepEqual([status, headers.location], [303, '/elsewhere'])
})

test('a step that sets a default and then waits gets the reply of the rest', async t => {
	async function withDefault(next) {
		const rest = next()
		setText('default')
		await rest
	}
	const {request} = await start(
		t,
		chain(withDefault, () => nextTurn().then(() => setText('rest'))),
	)
	assert.equal((await request()).text, 'rest')
})

test('an abandoned step cannot answer while a step further out is still at work', async t => {
	const [proceed, tried] = [deferred(), deferred()]
	async function outer(next) {
		await next()
		proceed.resolve()
		await tried.promise
	}
	const answering = next => next() && setText('own')
	const late = () => proceed.promise.then(() => tried.resolve(setText('late', {status: 201})))
	const {status, text} = await (await start(t, chain(outer, answering, late))).request()
	assert.deepEqual([status, text], [200, 'own'])
})

test('a step may give up on the rest from a listener of res', async t => {
	const timeout = next =>
		new Promise(resolve => {
			getRes().setTimeout(1, () => resolve(setText('too slow', {status: 503})))
			next()
		})
	const {request} = await start(
		t,
		chain(timeout, () => new Promise(() => {})),
	)
	assert.equal((await request()).status, 503)
})

test('a step that answers from its own listener of req does not wait for the rest', async t => {
	const onEnd = next =>
		new Promise(resolve => {
			getReq()
				.on('end', () => resolve(setText('own')))
				.resume()
			next()
		})
	const {request} = await start(
		t,
		chain(onEnd, () => new Promise(() => {})),
	)
	assert.equal((await request('/', {body: 'x'.repeat(200_000)})).text, 'own')
})

test('a step that catches the end of runUntil keeps the reply that was set until then', async t => {
	let clock
	const slow = () => new Promise(() => clock.abort(setText('a part')))
	const limited = next => runUntil(clock.signal, next)
	const content = async next => void (await Promise.allSettled([next()]))
	const apps = [
		() => limited(slow).catch(() => {}),
		chain(next => limited(next).catch(() => {}), slow),
		chain(content, limited, slow),
	]
	for (const app of apps) {
		clock = new AbortController()
		assert.equal((await (await start(t, app)).request()).text, 'a part')
	}
})

test('contexts that await each other fail with both their names', async t => {
	const user = makeDxContext(async function findUser(alone) {
		if (alone) return
		await nextTurn()
		return await team()
	})
	const team = makeDxContext(async function findTeam(alone) {
		if (alone) return
		await nextTurn()
		return user()
	})
	async function check(app) {
		const {request, errors} = await start(t, app)
		assert.equal((await request()).status, 500)
		assert.equal(errors[0].code, 'DX_CONTEXT_CYCLE')
		assert.match(errors[0].message, /findUser.*findTeam|findTeam.*findUser/)
	}
	// The check must not depend on what the process has seen before.
	for (let count = 0; count < 1100; count++) await runInScope(() => Promise.all([team('alone'), user('alone')]))
	await Promise.all([() => user(), () => Promise.all([user(), team()]), user.chain()].map(check))
})

test('a context may start another that needs it, if it does not wait for that one', async t => {
	const user = makeDxContext(async () => {
		await nextTurn()
		void (async () => await greeting())()
		await nextTurn()
		return 'ada'
	})
	const greeting = makeDxContext(async () => `hello ${await user()}`)
	const {request} = await start(t, async () => setJson([await user(), await greeting()]))
	assert.deepEqual((await request()).json, ['ada', 'hello ada'])
})

test('a chain can have any length', async t => {
	const kinds = [
		() => next => next(),
		() => next => [next()][0],
		() => async next => void (await Promise.all([next()])),
		() => makeDxContext(() => 1).chain(),
		() => router.get({'/': ({next}) => next()}),
	]
	for (const make of kinds) {
		const {request} = await start(
			t,
			chain(...Array.from({length: 5000}, make), () => setText('deep')),
		)
		assert.equal((await request()).text, 'deep')
	}
})

test("a stream's generator sees the user's own AsyncLocalStorage as it was at the setter", async t => {
	const own = new AsyncLocalStorage()
	async function* lines() {
		// Large enough for the reply to wait for the client.
		for (let line = 0; line < 4; line++) yield `${own.getStore()}${' '.repeat(1_000_000)}`
	}
	for (const live of [false, true]) {
		const {request} = await start(t, async () => own.run('kept', () => setNodeStream(lines(), {live})))
		assert.deepEqual((await request()).text.trim().split(/ +/), Array(4).fill('kept'))
	}
})
