import assert from 'node:assert/strict'
import {test} from 'node:test'
import {isKnownOutage, makeBreaker} from 'dx-server/helpers'
import {deferred, turns} from '../support/wait.ts'

const patient = 60_000
const outcomeOf = promise => promise.catch(error => error)
const failing = () => assert.fail('down')

/** Stops the breaker's clock, and gives a function that moves it on. */
function stopClock(t) {
	let now = 0
	t.mock.method(performance, 'now', () => now)
	return milliseconds => {
		now += milliseconds
	}
}

test('after a failure it fails at once, lets one probe through each second, and closes on a success', async t => {
	const pass = stopClock(t)
	const {run} = makeBreaker('Search')
	const outage = await outcomeOf(run(failing, patient))
	assert.deepEqual([outage.code, outage.message, outage.cause.message], ['DX_OUTAGE', 'Search failed: down', 'down'])
	const answer = deferred()
	const work = t.mock.fn(() => answer.promise)
	assert.equal(await outcomeOf(run(work, patient)), outage)
	pass(1000)
	assert.equal(await outcomeOf(run(failing, patient)), outage)
	pass(1000)
	const probe = run(work, patient)
	assert.equal(await outcomeOf(run(work, patient)), outage)
	assert.equal(work.mock.callCount(), 1)
	answer.resolve('found')
	assert.deepEqual([await probe, await run(work, patient)], ['found', 'found'])

	const next = await outcomeOf(run(failing, patient))
	const asked = [outage, outage, next, outage.cause, outage.cause].map(error => isKnownOutage(error, 'me'))
	assert.deepEqual([...asked, isKnownOutage(outage, 'another')], [false, true, false, false, false, false])
})

test('a refusal of one call is no outage, nor is the failure of a call from before a recovery', async () => {
	const {run, reset} = makeBreaker('Search', error => error !== 'refused')
	assert.equal(await outcomeOf(run(() => Promise.reject('refused'), patient)), 'refused')
	const early = deferred()
	const straggler = outcomeOf(run(() => early.promise, patient))
	const outage = await outcomeOf(run(failing, patient))
	reset()
	early.reject(new Error('late'))
	assert.deepEqual([await straggler, await run(() => 'found', patient)], [outage, 'found'])
})

test('a dependency that is too slow for one caller still serves those who wait longer', async t => {
	const pass = stopClock(t)
	const {run} = makeBreaker('Search')
	const slowly = () => pass(50) ?? 'found'
	const outage = await outcomeOf(run(() => deferred().promise, 10))
	assert.equal(outage.message, 'Search did not answer within 10 ms')
	assert.deepEqual([await run(slowly, patient), await outcomeOf(run(slowly, 10))], ['found', outage])
})

test('an impatient caller who takes every probe keeps no other out', async t => {
	const pass = stopClock(t)
	const {run} = makeBreaker('Search')
	await outcomeOf(run(failing, patient))
	pass(1000)
	const late = deferred()
	await assert.rejects(run(() => late.promise, 10))
	pass(50)
	late.resolve()
	await turns(1)
	assert.equal(await run(() => 'found', patient), 'found')
})
