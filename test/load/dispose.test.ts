import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {chain, getSignal, makeDxContext, runInScope, setNodeStream, setText} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import {timeout} from 'dx-server/limits'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, turns, until} from '../support/wait.ts'

const never = () => deferred().promise
const codesOf = errors => errors.map(error => error.code ?? error.message)

function timedOutApp(rollback) {
	const transaction = makeDxContext(() => 'open', {dispose: () => rollback})
	return chain(timeout(20), transaction.chain(), () => once(getSignal(), 'abort'))
}

eachTransport(options => {
	test("a timeout's 504 does not wait for the rollback, and a shutdown does", async t => {
		const rollback = deferred()
		const events = []
		const onClose = () => events.push('closed')
		const server = await start(t, timedOutApp(rollback.promise), {...options, onClose, shutdownTimeout: 60_000})
		assert.equal((await server.request()).status, 504)
		const closing = server.close()
		await until(() => !server.server.listening)
		await turns()
		events.push('rolled back')
		rollback.reject(new Error('the rollback failed'))
		await closing
		assert.deepEqual(events, ['rolled back', 'closed'])
		assert.deepEqual(codesOf(server.errors), ['DX_TIMEOUT', 'the rollback failed'])
	})

	test('a commit that hangs closes the connection, as it may yet succeed, and the other contexts roll back', async t => {
		const statuses = []
		const connection = makeDxContext(() => 1, {dispose: (_, {status}) => statuses.push(status)})
		const hanging = makeDxContext(() => 2, {dispose: never})
		const answer = [() => setText('saved'), () => setNodeStream((async function* () {})())]
		const app = chain(connection.chain(), hanging.chain(), () => answer.shift()())
		const server = await start(t, app, {...options, disposeTimeout: 20})
		await assert.rejects(server.request())
		await assert.rejects(server.request())
		assert.deepEqual(statuses, [500, 500])
		assert.deepEqual(codesOf(server.errors), ['DX_DISPOSE_TIMEOUT', 'DX_DISPOSE_TIMEOUT'])
	})
})

test("a Worker is kept alive for the rollback behind a timeout's 504", async () => {
	const rollback = deferred()
	const work = []
	const handle = toFetch(timedOutApp(rollback.promise), {onError() {}})
	assert.equal((await handle(new Request('http://localhost/'), {}, {waitUntil: item => work.push(item)})).status, 504)
	assert.equal(await Promise.race([Promise.all(work), turns().then(() => 'waiting')]), 'waiting')
	rollback.resolve()
	await Promise.all(work)
})

test('a context that never loads holds no reply for ever, and is disposed if it comes after all', async t => {
	const connected = deferred()
	const disposed = deferred()
	const connection = makeDxContext(() => connected.promise, {dispose: (_, outcome) => disposed.resolve(outcome)})
	const server = await start(t, () => setText(`${connection()}`), {disposeTimeout: 20})
	assert.equal((await server.request()).status, 500)
	connected.resolve()
	assert.equal((await disposed.promise).status, 500)
})

test("the limit holds in a request's runInScope, and 0 turns it off", async t => {
	const slow = makeDxContext(() => 1, {dispose: () => new Promise(resolve => setTimeout(resolve, 60))})
	const app = async () => setText(await runInScope(slow).then(String, error => error.code))
	assert.equal((await (await start(t, app, {disposeTimeout: 10})).request()).text, 'DX_DISPOSE_TIMEOUT')
	assert.equal((await (await start(t, app, {disposeTimeout: 0})).request()).text, '1')
})

test('under a timeout, an error reply is on time whatever its rollback does, and a commit is awaited', async t => {
	const committed = deferred()
	const transaction = makeDxContext(() => 1, {dispose: (_, {status}) => (status < 400 ? committed.promise : never())})
	const answers = [() => assert.fail(), () => setText('taken', {status: 409}), () => setText('saved')]
	const server = await start(
		t,
		chain(timeout(50), transaction.chain(), () => answers.shift()()),
		{disposeTimeout: 0},
	)
	assert.deepEqual([(await server.request()).status, (await server.request()).status], [500, 409])
	setTimeout(committed.reject, 150, new Error('the commit failed'))
	assert.equal((await server.request()).status, 500)
})
