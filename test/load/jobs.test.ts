import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {getShutdownSignal, getSignal, makeDxContext, onDone, runInScope, setEmpty, waitUntil} from 'dx-server'
import {start} from '../support/server.ts'
import {deferred, turns, until} from '../support/wait.ts'

const patient = {shutdownTimeout: 60_000}

/** Begins a shutdown, and resolves once it has had every chance to end. */
async function beginClosing(server) {
	const closed = server.close()
	await until(() => !server.server.listening)
	await turns()
	return {closed}
}

test('a job has an onDone of its own, which runs after its dispose', async t => {
	const printed = t.mock.method(console, 'error', () => {})
	const events = []
	const connection = makeDxContext(() => 1, {dispose: () => events.push('disposed')})
	const failure = new Error('the job failed')
	const job = runInScope(async () => {
		onDone(() => assert.fail('a hook failed'))
		onDone(outcome => events.push(outcome))
		await runInScope(() => onDone(({status}) => events.push(`inner ${status}`)))
		await connection()
		throw failure
	})
	await assert.rejects(job, failure)
	assert.deepEqual(events, ['inner 200', 'disposed', {ok: false, status: 500, aborted: false, error: failure}])
	assert.equal(printed.mock.calls[0].arguments[0].message, 'a hook failed')
	assert.throws(() => onDone(() => {}), {code: 'DX_NO_REQUEST'})
})

test('a shutdown runs onShutdown first, and waits for it and for work outside any request', async t => {
	const events = []
	const [consumer, job] = [deferred(), deferred()]
	function onShutdown() {
		events.push('shutdown')
		return consumer.promise
	}
	const server = await start(t, () => setEmpty(), {...patient, onShutdown, onClose: () => events.push('closed')})
	waitUntil(async () => {
		await once(getShutdownSignal(), 'abort')
		await job.promise
		events.push(`job, aborted: ${getSignal().aborted}`)
	})
	const {closed} = await beginClosing(server)
	job.resolve()
	await turns()
	assert.deepEqual(events, ['shutdown', 'job, aborted: false'])
	consumer.resolve()
	await closed
	assert.equal(events[2], 'closed')
})

test('a failure of onShutdown is reported, and the server still closes', async t => {
	const printed = t.mock.method(console, 'error', () => {})
	const server = await start(t, () => setEmpty(), {onShutdown: () => assert.fail('no queue')})
	await server.close()
	assert.equal(printed.mock.calls[0].arguments[0].message, 'no queue')
})

test("at the deadline a job's signal aborts, and it rolls back before onClose", async t => {
	const events = []
	const transaction = makeDxContext(() => 1, {dispose: (_, {status}) => turns().then(() => events.push(status))})
	async function job() {
		await transaction()
		await once(getSignal(), 'abort')
		getSignal().throwIfAborted()
	}
	t.mock.method(console, 'error', () => {})
	const app = () => setEmpty(waitUntil(job))
	const server = await start(t, app, {shutdownTimeout: 20, onClose: () => events.push('closed')})
	await server.request()
	waitUntil(job)
	await server.close()
	assert.deepEqual(events, [500, 500, 'closed'])
})

test('work after the reply does not inherit the signal of a client that left', async t => {
	const [arrived, result] = [deferred(), deferred()]
	const server = await start(t, () => {
		waitUntil(() => result.resolve(getSignal().aborted))
		arrived.resolve()
		return once(getSignal(), 'abort')
	})
	const client = server.open()
	client.request.end()
	await arrived.promise
	client.leave()
	assert.equal(await result.promise, false)
})

test('jobs outside requests go on until the last server closes, and new ones start afresh', async t => {
	const [first, second] = [await start(t, () => {}), await start(t, () => {})]
	const signals = deferred()
	const job = runInScope(() => {
		signals.resolve([getShutdownSignal(), getSignal()])
		return once(getSignal(), 'abort')
	})
	const aborted = async () => (await signals.promise).map(signal => signal.aborted)
	await first.close()
	assert.deepEqual(await aborted(), [false, false])
	await second.close()
	assert.deepEqual(await aborted(), [true, true])
	await job
	assert.equal(await runInScope(() => getSignal().aborted || getShutdownSignal().aborted), false)
})
