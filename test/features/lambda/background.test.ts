import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {chain, getSignal, makeDxContext, setText, waitUntil} from 'dx-server'
import {getEnv} from 'dx-server/fetch'
import {toLambda} from 'dx-server/lambda'
import {turns} from '../../support/wait.ts'
import {eventOf, timeLeft} from './events.ts'

const never = () => new Promise(() => {})

test('getEnv() gives the event and the context', async () => {
	const [event, context] = [eventOf('v2'), {awsRequestId: 'id'}]
	let env
	await toLambda(() => {
		env = getEnv()
		setText('done')
	})(event, context)
	assert.equal(env.event, event)
	assert.equal(env.context, context)
})

test('the handler waits for the work of waitUntil, and for work that this adds', async () => {
	let isDone = false
	async function inner() {
		await turns()
		isDone = true
	}
	const {body} = await toLambda(() => {
		waitUntil(turns().then(() => waitUntil(inner())))
		setText('done')
	})(eventOf('v2'))
	assert.deepEqual([body, isDone], ['done', true])
})

test('at the deadline, dispose ends before the handler returns', async () => {
	let isDisposed = false
	async function dispose() {
		await turns(5)
		isDisposed = true
	}
	const handler = toLambda(
		chain(makeDxContext(() => 1, {dispose}).chain(), () => once(getSignal(), 'abort')),
		{onError() {}},
	)
	const {statusCode} = await handler(eventOf('v2'), timeLeft(2000))
	assert.deepEqual([statusCode, isDisposed], [504, true])
})

test('work that outlasts the function is reported, and does not cost the reply', async () => {
	const codes = []
	function app() {
		waitUntil(never())
		setText('done')
	}
	const {body} = await toLambda(app, {onError: ({code}) => codes.push(code)})(eventOf('v2'), timeLeft(1000))
	assert.deepEqual([body, codes], ['done', ['DX_TIMEOUT']])
})
