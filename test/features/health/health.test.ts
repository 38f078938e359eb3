import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, makeDxContext, setText} from 'dx-server'
import {health} from 'dx-server/health'
import {start} from '../../support/server.ts'
import {deferred, until} from '../../support/wait.ts'

const patient = {timeout: 600_000}

async function probe(server, path = '/health/ready') {
	const {status, json} = await server.request(path)
	return [status, json]
}

test('both probes pass, are not cached, and leave other requests alone', async t => {
	const server = await start(
		t,
		chain(health({checks: {a: () => 0, b: async () => {}}}), () => setText('app')),
	)
	assert.deepEqual(await probe(server, '/health/live'), [200, {status: 'ok'}])
	assert.deepEqual(await probe(server), [200, {status: 'ok', checks: {a: 'ok', b: 'ok'}}])
	const head = await server.request('/health/ready', {method: 'HEAD'})
	assert.deepEqual([head.status, head.headers['cache-control']], [200, 'no-store'])
	assert.equal((await server.request('/health')).text, 'app')
})

test('the paths can be chosen', async t => {
	const server = await start(t, health({livePath: '/livez', readyPath: '/readyz'}))
	for (const path of ['/livez', '/readyz']) assert.equal((await server.request(path)).status, 200)
	assert.equal((await server.request('/health/live')).status, 404)
})

test('a failed check fails readiness only, and its reason is reported and not sent', async t => {
	const reason = new Error('password rejected for db.internal')
	let isDown = true
	const checks = {
		fine: () => true,
		refuses: async () => !isDown,
		throws() {
			if (isDown) throw reason
		},
	}
	const server = await start(t, health({checks}))
	assert.deepEqual(await probe(server), [
		503,
		{status: 'failing', checks: {fine: 'ok', refuses: 'failed', throws: 'failed'}},
	])
	assert.deepEqual(
		server.errors.map(error => [error.code, error.cause]),
		[['DX_NOT_READY', reason]],
	)
	assert.equal((await probe(server, '/health/live'))[0], 200)
	isDown = false
	assert.equal((await probe(server))[0], 200)
})

test('a check that hangs runs out of time, and is aborted', async t => {
	const hangs = signal => new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)))
	const slow = {check: () => new Promise(resolve => setTimeout(resolve, 100)), ...patient}
	const server = await start(t, health({timeout: 20, checks: {hangs, slow}}))
	assert.deepEqual(await probe(server), [503, {status: 'failing', checks: {hangs: 'timeout', slow: 'ok'}}])
	assert.deepEqual(
		server.errors.map(error => error.message),
		['The readiness check "hangs" took longer than 20 ms'],
	)
})

test('probes that overlap share one run, whose contexts are disposed', async t => {
	const events = []
	const gate = deferred()
	const connection = makeDxContext(() => events.push('load'), {dispose: () => events.push('dispose')})
	let arrived = 0
	const count = next => ++arrived && next()
	const server = await start(
		t,
		chain(count, health({...patient, checks: {db: () => connection().then(() => gate.promise)}})),
	)
	const probes = [probe(server), probe(server), probe(server)]
	await until(() => arrived === 3)
	gate.resolve()
	for (const [status] of await Promise.all(probes)) assert.equal(status, 200)
	assert.deepEqual(events, ['load', 'dispose'])
})

test('readiness fails as soon as shutdown begins, also for a probe under way', async t => {
	const [began, gate] = [deferred(), deferred()]
	t.after(gate.resolve)
	const db = () => began.resolve() ?? gate.promise
	const server = await start(t, health({...patient, checks: {db}}), {shutdownDelay: 3000})
	const underWay = probe(server)
	await began.promise
	server.close()
	const later = [probe(server), probe(server, '/health/live')]
	assert.deepEqual(await Promise.all([underWay, ...later]), [
		[503, {status: 'closing'}],
		[503, {status: 'closing'}],
		[200, {status: 'ok'}],
	])
})

test('mistakes fail at start-up', () => {
	const mistakes = [
		{timeout: 0},
		{checks: {db: Promise.resolve()}},
		{checks: {db: {check() {}, timeout: '1s'}}},
		{livePath: '/up', readyPath: '/up'},
	]
	for (const options of mistakes) assert.throws(() => health(options), {code: 'DX_BAD_OPTION'})
})
