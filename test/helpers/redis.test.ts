import assert from 'node:assert/strict'
import {test} from 'node:test'
import {router, setEmpty} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {guardRedis} from 'dx-server/helpers'
import {rateLimit} from 'dx-server/limits'
import {makeSession, redisStore} from 'dx-server/session'
import {secret} from '../features/cookies/jar.ts'
import {startRedis} from '../support/redis.ts'
import {start} from '../support/server.ts'
import {until} from '../support/wait.ts'

const paths = ['/limit', '/session', '/publish']

/** A server with each user of Redis on one client. */
async function startUsers(t, redis, timeout) {
	const session = makeSession({secrets: secret, store: redisStore(redis, {timeout})})
	const channel = makeChannel('news', {redis, publishTimeout: timeout})
	const limit = rateLimit({limit: 1e6, window: 60_000, redis, storeTimeout: timeout, whenDown: 'deny'})
	const routes = router.get({
		'/limit': [limit, () => setEmpty()],
		'/session': () => session().then(({regenerate}) => regenerate() ?? setEmpty()),
		'/publish': () =>
			channel.publish('hello').then(
				() => setEmpty(),
				() => setEmpty({status: 503}),
			),
	})
	const server = await start(t, routes)
	return {...server, statuses: () => Promise.all(paths.map(async path => (await server.request(path)).status))}
}

for (const [what, begin] of [
	['does not answer', server => server.pause() && server.resume],
	['answers BUSY', server => server.occupy()],
	['is stopped', server => server.stop().then(() => server.start)],
]) {
	test(`while Redis ${what}, all users of a client fail at once and report once, and then they go on`, async t => {
		const store = await startRedis(t)
		if (!store) return
		const redis = store.connect({retryStrategy: () => 50})
		await redis.ping()
		const server = await startUsers(t, redis, 500)
		const end = await begin(store)
		assert.equal((await server.request('/limit')).status, 503)

		// With the clock stopped, no probe is due.
		const now = performance.now()
		const clock = t.mock.method(performance, 'now', () => now).mock
		const commands = ['call', 'publish', 'dxLimitIncrement'].map(name => t.mock.method(redis, name).mock)
		for (let count = 0; count < 10; count++) assert.deepEqual(await server.statuses(), [503, 503, 503])
		assert.deepEqual(
			commands.map(command => command.callCount()),
			[0, 0, 0],
		)
		assert.deepEqual(
			server.errors.map(error => error.code),
			['DX_RATE_LIMIT_STORE', 'DX_SESSION_STORE'],
		)

		clock.restore()
		await end()
		await until(async () => String(await server.statuses()) === '204,204,204')
	})
}

test('publishes and session writes that wait for Redis are bounded in bytes, each apart', async t => {
	const store = await startRedis(t)
	if (!store) return
	const redis = store.connect()
	await redis.ping()
	const text = 'x'.repeat(8 * 1024 * 1024)
	const sessions = redisStore(redis, {timeout: 60_000})
	const channel = makeChannel('news', {redis, publishTimeout: 60_000})
	store.pause()
	const accepted = []
	for (const write of [() => channel.publish(text), () => sessions.set('id', text, 1000)]) {
		accepted.push(...Array.from({length: 8}, write))
		await assert.rejects(write(), {code: 'DX_REDIS_BACKLOG'})
	}
	store.resume()
	await Promise.all(accepted)
	await channel.publish('there is room again')
})

test('a command that timed out before the client connected is never sent', async t => {
	const store = await startRedis(t)
	if (!store) return
	store.pause()
	const redis = store.connect()
	const send = guardRedis(redis)
	await assert.rejects(
		send(() => redis.set('late', 1), {timeout: 20}),
		{code: 'DX_OUTAGE'},
	)
	store.resume()
	await until(() => redis.status === 'ready')
	assert.equal(await send(() => redis.get('late'), {timeout: 30_000}), null)
})

test('a process that stood still does not take that for an outage', async t => {
	const store = await startRedis(t)
	if (!store) return
	const redis = store.connect()
	await redis.ping()
	await new Promise(setImmediate)
	const answer = guardRedis(redis)(() => redis.ping(), {timeout: 5})
	Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500)
	assert.equal(await answer, 'PONG')
})
