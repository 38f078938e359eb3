import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {fileURLToPath} from 'node:url'
import {redisStore} from 'dx-server/session'
import {Redis} from 'ioredis'
import {folderWith} from '../../support/files.ts'
import {findProgram, freePort, run, startProcess} from '../../support/programs.ts'
import {startRedis} from '../../support/redis.ts'
import {until} from '../../support/wait.ts'
import {cookiesOf, makeVisitor, stopClock} from '../cookies/jar.ts'
import {startSessions} from './app.ts'
import {testSessions} from './behaviour.ts'
import {testRevocation} from './revocation.ts'

const patient = {timeout: 20_000}

function connect(t, url, options = {}) {
	const client = new Redis(url, options).on('error', () => {})
	t.after(() => client.disconnect())
	return client
}

describe('redisStore', () => {
	async function makeStore(t) {
		const redis = await startRedis(t)
		return redis ? redisStore(connect(t, redis.url), patient) : false
	}
	testSessions(makeStore)
	testRevocation(makeStore)
})

test('keys have the prefix and expire with the session, also for a client that connects lazily', async t => {
	const redis = await startRedis(t)
	if (!redis) return
	const pass = stopClock(t)
	const store = redisStore(connect(t, redis.url, {lazyConnect: true, keyPrefix: 'app:'}), {...patient, prefix: 's:'})
	const server = await startSessions(t, {store, ttl: 1_000_000})
	const visit = makeVisitor()
	const key = `app:s:${(await visit(server, '/login?user=u1')).json.id}`
	const admin = connect(t, redis.url)
	assert.deepEqual(await admin.keys('*'), [key])
	assert.equal(await admin.get(key), '{"v":1,"data":{"user":"u1"}}')
	for (const path of ['/read', '/write?a=1']) {
		await admin.pexpire(key, 500_000)
		pass(500_000)
		await visit(server, path)
		const left = await admin.pttl(key)
		assert.ok(left > 500_000 && left <= 1_000_000, `${left} ms left`)
	}
})

test('a Redis that does not answer is a 503', async t => {
	const redis = await startRedis(t)
	if (!redis) return
	const client = connect(t, redis.url)
	await client.call('client', 'pause', 600_000, 'all')
	const server = await startSessions(t, {store: redisStore(client, {timeout: 20})})
	assert.equal((await server.request('/login?user=u1')).status, 503)
	assert.match(server.errors[0].cause.message, /did not answer within 20 ms/)
})

test('anything but an ioredis client fails at start-up', () => {
	for (const client of [undefined, 'redis://localhost', {get() {}, set() {}}]) {
		assert.throws(() => redisStore(client), {code: 'DX_BAD_ARGUMENT'})
	}
})

test('two processes share a login, answer 503 while Redis is stopped, and go on when it is back', async t => {
	const program = findProgram(t, 'valkey-server', 'redis-server')
	if (!program) return
	// This Redis keeps its data on disk, as one that holds logins would.
	const port = String(await freePort())
	const flags = ['--bind', '127.0.0.1', '--port', port, '--dir', folderWith(t), '--save', '']
	async function startDurable() {
		const running = run(t, program, [...flags, '--appendonly', 'yes', '--appendfsync', 'always'])
		await running.printed(/Ready to accept connections/)
		return running
	}
	const first = await startDurable()
	const url = `redis://127.0.0.1:${port}`
	const file = fileURLToPath(new URL('server-process.ts', import.meta.url))
	const servers = await Promise.all([1, 2].map(() => startProcess(t, file, {env: {REDIS_URL: url}})))
	const [a, b] = servers
	const untilReady = isReady =>
		Promise.all(servers.map(({request}) => until(async () => ((await request('/redis')).json === 'ready') === isReady)))

	const visit = makeVisitor()
	const {id} = (await visit(a, '/login?user=u1')).json
	assert.deepEqual((await visit(b, '/write?cart=1')).json, {id, data: {user: 'u1', cart: '1'}})

	first.child.kill('SIGKILL')
	await first.exited
	await untilReady(false)
	for (const server of servers) {
		const refused = await visit(server, '/write?cart=2')
		assert.deepEqual([refused.status, cookiesOf(refused)], [503, []])
		assert.equal((await server.request('/login?user=u2')).status, 503)
		assert.equal((await visit(server, '/plain')).status, 204)
		assert.deepEqual((await server.request('/read')).json.data, {})
		await server.printed(/DX_SESSION_STORE/)
	}

	await startDurable()
	await untilReady(true)
	for (const server of servers) assert.deepEqual((await visit(server, '/read')).json.data, {user: 'u1', cart: '1'})
	assert.deepEqual(await connect(t, url).keys('*'), [`dx:session:${id}`], 'no refused write landed later')

	const headers = visit.headers()
	await visit(b, '/logout')
	assert.deepEqual((await a.request('/read', {headers})).json.data, {})
})

test('after a Redis that lost its data is back, visitors are logged out and can log in again', async t => {
	const redis = await startRedis(t)
	if (!redis) return
	const client = connect(t, redis.url)
	const server = await startSessions(t, {store: redisStore(client, patient)})
	const visit = makeVisitor()
	await visit(server, '/login?user=u1')
	await redis.stop()
	await until(() => client.status !== 'ready')
	await redis.start()
	await until(() => client.status === 'ready')
	assert.deepEqual((await visit(server, '/read')).json.data, {})
	await visit(server, '/login?user=u1')
	assert.deepEqual((await visit(server, '/read')).json.data, {user: 'u1'})
})
