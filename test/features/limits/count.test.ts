import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {chain, getQuery, HttpError, onDone, setEmpty} from 'dx-server'
import {rateLimit} from 'dx-server/limits'
import {startRedis} from '../../support/redis.ts'
import {start} from '../../support/server.ts'
import {deferred, until} from '../../support/wait.ts'

/** A login that allows three failures. With `?hold`, it waits for `release`. */
async function startLogin(t, options) {
	const gate = deferred()
	const seen = {tries: 0, done: 0}
	const limit = rateLimit({limit: 3, window: 3_600_000, count: ({status}) => status === 401, ...options})
	const watch = next => onDone(() => seen.done++) ?? next()
	async function logIn() {
		const {password, hold} = await getQuery()
		seen.tries++
		if (hold) await gate.promise
		if (password !== 'right') throw new HttpError(401)
		setEmpty()
	}
	const server = await start(t, chain(watch, limit, logIn))
	async function statuses(...passwords) {
		const list = []
		for (const password of passwords) list.push((await server.request(`/?password=${password}`)).status)
		return list
	}
	return {...server, seen, statuses, release: gate.resolve}
}

/** A store that knows nothing of which window a count came from. */
function ownStore() {
	let open = {count: 0, endsAt: 0}
	return {
		increment(_key, window) {
			if (open.endsAt <= performance.now()) open = {count: 0, endsAt: performance.now() + window}
			return {count: ++open.count, resetIn: open.endsAt - performance.now()}
		},
		decrement: () => open.count--,
	}
}

const onRedis = options => async t => {
	const server = await startRedis(t)
	return server && {redis: server.connect(options), storeTimeout: 30_000}
}

for (const [where, optionsFor] of Object.entries({
	'in memory': () => ({}),
	"in a user's store": () => ({store: ownStore()}),
	'on Redis': onRedis({stringNumbers: true, keyPrefix: 'app:'}),
})) {
	const withLogin = (name, more, run) =>
		test(name, async t => {
			const options = await optionsFor(t)
			if (options) await run(await startLogin(t, {...options, ...more}))
		})

	describe(where, () => {
		withLogin('only failures count, and a success wipes out none', {}, async ({statuses, errors}) => {
			const tried = await statuses('right', 'a', 'right', 'b', 'right', 'right', 'c', 'right', 'd')
			assert.deepEqual([tried, errors], [[204, 401, 204, 401, 204, 204, 401, 429, 429], []])
		})

		for (const [password, after] of [
			['wrong', 429],
			['right', 204],
		]) {
			withLogin(`of 20 ${password} guesses at once, three run`, {}, async ({request, seen, release, statuses}) => {
				const burst = Array.from({length: 20}, () => request(`/?hold=1&password=${password}`))
				await until(() => seen.tries + seen.done === 20)
				release()
				await Promise.all(burst)
				assert.deepEqual([seen.tries, await statuses('right')], [3, [after]])
			})
		}

		withLogin('a client that leaves early has used its guess', {}, async ({open, seen, release, statuses}) => {
			for (let count = 1; count <= 3; count++) {
				const {request, leave} = open('/?hold=1&password=wrong')
				request.end()
				await until(() => seen.tries === count)
				leave()
				await until(() => seen.done === count)
			}
			release()
			assert.deepEqual(await statuses('right'), [429])
		})

		withLogin('a success is not taken off a later window', {limit: 1, window: 1000}, async login => {
			const slow = login.request('/?hold=1&password=right')
			await until(() => login.seen.tries === 1)
			await until(async () => (await login.statuses('wrong'))[0] === 401)
			login.release()
			assert.deepEqual([(await slow).status, await login.statuses('wrong')], [204, [429]])
		})
	})
}

test('count may be async, and a request counts if it throws', async t => {
	const lenient = await startLogin(t, {limit: 1, count: async () => false})
	assert.deepEqual(await lenient.statuses('a', 'b'), [401, 401])
	const broken = await startLogin(t, {limit: 1, count: () => assert.fail()})
	assert.deepEqual([await broken.statuses('right', 'right'), broken.errors.length], [[204, 429], 1])
})

test('while a store is down, successes are given back in memory', async t => {
	const login = await startLogin(t, {limit: 1, store: {increment: assert.fail, decrement: assert.fail}})
	assert.deepEqual(await login.statuses('right', 'right', 'a', 'right'), [204, 204, 401, 429])
})

test('a store that cannot give back fails at start-up', () => {
	const options = {limit: 1, window: 1000, count: () => true, store: {increment() {}}}
	assert.throws(() => rateLimit(options), {code: 'DX_BAD_OPTION', message: /decrement/})
})
