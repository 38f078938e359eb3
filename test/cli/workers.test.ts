import assert from 'node:assert/strict'
import {connect} from 'node:net'
import {test} from 'node:test'
import {until} from '../support/wait.ts'
import {answering, isAlive, useBuiltPackage} from './support.ts'

const project = useBuiltPackage()

const version = (name, options = '') =>
	answering(`{pid: process.pid, version: '${name}', note: process.env.NOTE}`, options)

/** Asks until `count` processes have answered. */
async function pidsOf({request}, count) {
	const pids = new Set()
	await until(async () => {
		const reply = await request().catch(() => undefined)
		if (reply) pids.add(reply.json.pid)
		return pids.size === count
	})
	return [...pids]
}

test('workers share a port, one that dies is replaced, and SIGTERM closes them all', async t => {
	const {serve} = project(t, {'app.ts': version('1', "onClose: () => console.log('closed')")})
	const running = await serve(['start', '--workers', '2'])
	const [victim, survivor] = await pidsOf(running, 2)
	process.kill(victim, 'SIGKILL')
	await running.printed(new RegExp(`worker ${victim} was ended by SIGKILL`))
	const pids = await pidsOf(running, 2)
	assert.ok(pids.includes(survivor) && !pids.includes(victim))

	running.child.kill('SIGTERM')
	assert.deepEqual(await running.exited, {code: 0, signal: null})
	assert.equal(running.output.match(/closed/g).length, 2)
	assert.deepEqual(pids.filter(isAlive), [])
})

test('a worker that keeps dying is retried ever more slowly, and comes back on the same port', async t => {
	const {serve, write} = project(t, {'app.js': version('1')})
	const running = await serve(['start', '--workers', '1'])
	const [pid] = await pidsOf(running, 1)
	write('app.js', "throw new Error('broken')")
	process.kill(pid, 'SIGKILL')
	await running.printed(/in 100 ms.*in 200 ms.*in 400 ms/s)
	write('app.js', version('2'))
	await pidsOf(running, 1)
	assert.equal((await running.request()).json.version, '2')
})

test('SIGHUP brings in new code and variables with no failed request', async t => {
	const {serve, write} = project(t, {'app.js': version('1'), '.env': 'NOTE=old'})
	const running = await serve(['start', '--workers', '2', '--env-file', '.env'])
	const old = await pidsOf(running, 2)
	const calls = [
		async () => (await running.request('/', {json: {}})).json,
		// fetch keeps its connections alive, and does not repeat a POST.
		async () => (await fetch(running.url, {method: 'POST', body: 'x'})).json(),
	]
	const versions = new Set()
	let isOver = false
	const load = Promise.all(
		[...calls, ...calls].map(async call => {
			while (!isOver) versions.add((await call()).version)
		}),
	)
	t.after(() => load.catch(() => {}))
	await until(() => versions.size > 0)

	write('app.js', version('2'))
	write('.env', 'NOTE=new')
	running.child.kill('SIGHUP')
	await Promise.race([load, running.printed(/all workers were replaced/)])
	await until(() => versions.has('2'))
	isOver = true
	await load
	assert.deepEqual(old.filter(isAlive), [])
	assert.equal((await running.request()).json.note, 'new')
	await pidsOf(running, 2)
})

test('SIGHUP lets a slow request finish on its old worker', async t => {
	const wait =
		"await new Promise(done => { dx.getShutdownSignal().onabort = () => done('late'); console.log('waiting') })"
	const running = await project(t, {'app.js': answering(wait)}).serve(['start', '--workers', '1'])
	const reply = running.request()
	await running.printed(/waiting/)
	running.child.kill('SIGHUP')
	assert.equal((await reply).json, 'late')
})

test('after SIGHUP with code that does not start, the old workers stay', async t => {
	const {serve, write} = project(t, {'app.js': version('1')})
	const running = await serve(['start', '--workers', '2'])
	const old = await pidsOf(running, 2)
	write('app.js', 'export default (')
	running.child.kill('SIGHUP')
	await running.printed(/the old workers stay/)
	assert.deepEqual((await pidsOf(running, 2)).sort(), old.sort())

	write('app.js', version('2'))
	running.child.kill('SIGHUP')
	await running.printed(/all workers were replaced/)
	assert.equal((await running.request()).json.version, '2')
})

test('an app that cannot start is reported once, and not retried', async t => {
	const {code, output} = await project(t, {'app.js': "throw new Error('no database')"}).finish('start', '--workers=3')
	assert.equal(code, 1)
	assert.equal(output.match(/Error: no database/g).length, 1)
})

test('a failing onClose makes the exit code 1', async t => {
	const {serve} = project(t, {'app.js': version('1', "onClose() { throw new Error('not saved') }")})
	const running = await serve(['start', '--workers', '1'])
	running.child.kill('SIGINT')
	assert.equal((await running.exited).code, 1)
	assert.match(running.output, /not saved/)
})

test('workers do not outlive a primary that was killed', async t => {
	const running = await project(t, {'app.js': version('1')}).serve(['start', '--workers', '2'])
	running.child.kill('SIGKILL')
	// The workers hold its output open for as long as they live.
	await running.exited
	await assert.rejects(running.request(), {code: 'ECONNREFUSED'})
})

const withHealth = options => `
	import {chain, setJson} from 'dx-server'
	import {health} from 'dx-server/health'
	export const serveOptions = {${options}}
	export default chain(health(), () => setJson({pid: process.pid}))`

test('readiness holds through a reload, which does not wait for shutdownDelay', async t => {
	const running = await project(t, {'app.js': withHealth('shutdownDelay: 600_000')}).serve(['start', '--workers', '2'])
	const statuses = new Set()
	let isOver = false
	const probes = [0, 1, 2].map(async () => {
		while (!isOver) statuses.add((await running.request('/health/ready')).status)
	})
	running.child.kill('SIGHUP')
	await running.printed(/all workers were replaced/)
	isOver = true
	await Promise.all(probes)
	assert.deepEqual([...statuses], [200])
})

test('after SIGTERM, workers fail readiness and go on serving for shutdownDelay', async t => {
	const running = await project(t, {'app.js': withHealth('shutdownDelay: 600_000')}).serve(['start', '--workers', '2'])
	running.child.kill('SIGTERM')
	await until(async () => (await running.request('/health/ready')).status === 503)
	await pidsOf(running, 2)
})

test('a connection that was on its way to a worker that dies is cut', async t => {
	const running = await project(t, {'app.js': version('1')}).serve(['start', '--workers', '2'])
	const [victim] = await pidsOf(running, 2)
	process.kill(victim, 'SIGSTOP')
	// Workers take turns, so one of the two goes to the stopped one.
	const clients = [0, 1].map(() => connect(running.port, '127.0.0.1').on('error', () => {}))
	const closed = clients.map(client => new Promise(resolve => client.resume().on('close', resolve)))
	for (const client of clients) client.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n')
	await Promise.race(closed)
	await running.request()
	process.kill(victim, 'SIGKILL')
	await until(() => clients.every(client => client.destroyed), 'both clients to be through', 5000)
})
