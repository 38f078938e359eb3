// Generated calls on `res` must give the same bytes and the same errors as on a bare server.
import assert from 'node:assert/strict'
import {once} from 'node:events'
import {createServer} from 'node:http'
import http2 from 'node:http2'
import {PassThrough} from 'node:stream'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {makeDxContext, onDone, onHeaders, takeRes, transformReply} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {clientOf, listen, start} from '../support/server.ts'
import {deferred} from '../support/wait.ts'

const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)
const oneOf = fc.constantFrom
const status = oneOf(200, 201, 204, 304, 401, 500)
const name = oneOf('X-A', 'x-a', 'Set-Cookie', 'Content-Type')
const value = oneOf('1', 'two', 3)
const chunk = oneOf('', 'ab', 'äö', Buffer.from('bytes'))
const withCallback = oneOf(true, false)

/** Each is a method and its arguments, or an assignment. The last argument of `write` and `end` asks for a callback. */
const commonCalls = [
	call('statusCode', status),
	call('setHeader', name, value),
	call('appendHeader', oneOf('X-List'), oneOf('1', '2')),
	call('removeHeader', name),
	call('writeHead', status),
	call('writeHead', status, oneOf({'X-A': '4'}, {'X-B': '5', 'X-C': ['6', '7']}, ['X-D', '8', 'X-E', '9'])),
	call('flushHeaders'),
	call('write', chunk, withCallback),
	call('end', fc.option(chunk, {nil: undefined}), withCallback),
]
const http1Calls = [
	...commonCalls,
	call('wait'),
	call('statusMessage', oneOf('Fine')),
	call('setHeader', oneOf('Content-Length'), oneOf(0, 2, 5)),
	call('setHeaders', oneOf(new Map([['X-F', '1']]))),
	call('writeHead', status, oneOf('Reason')),
	call('addTrailers', oneOf({'X-Sum': '1'})),
	fc.oneof(
		call('setHeader', oneOf('bad name', 'X-A'), oneOf('line\nbreak', undefined)),
		call('writeHead', oneOf(42, 1000)),
		call('writeHead', status, oneOf({'X-Good': '1', 'X-Bad': '\n'})),
		call('write', oneOf(5, null, undefined), withCallback),
		call('end', oneOf(5, {}), withCallback),
	),
]
const sequenceOf = calls => fc.array(fc.oneof(...calls), {maxLength: 8})

/** Makes the calls, and then an `end`. Gives what each threw and left, and the status with which the head was given. */
async function perform(res, calls) {
	const seen = {calls: [], callbacks: {}, status: undefined}
	// What a callback is told long after the end depends on whether the connection has closed by then.
	let hasWaitedAfterEnd = false
	res.on('error', () => {})
	for (const [index, [method, ...args]] of [...calls, ['end', undefined, false]].entries()) {
		hasWaitedAfterEnd ||= method === 'wait' && res.writableEnded
		const callback = hasWaitedAfterEnd ? () => {} : error => (seen.callbacks[index] = error?.code ?? 'done')
		let thrown
		try {
			if (method === 'wait') await nextTurn()
			else if (method.startsWith('status')) res[method] = args[0]
			else if (method === 'write' || method === 'end') res[method](args[0], ...(args[1] ? [callback] : []))
			else res[method](...args)
		} catch (error) {
			thrown = error.code
		}
		if (res.headersSent) seen.status ??= res.statusCode
		// Over HTTP/2, a status without a body closes the stream, and `end` then leaves no trace.
		const isEnded = res.writableEnded || (res.stream !== undefined && [204, 304].includes(seen.status))
		seen.calls.push([method, thrown, res.headersSent, isEnded])
	}
	return seen
}

const passOn = keepsLength => () => transformReply(() => new PassThrough(), {keepsLength})
const withDispose = run => {
	const dispose = async (_value, {status}) => {
		await run.performed.promise
		run.statuses.push(status)
	}
	return makeDxContext(() => 1, {dispose})()
}
const setUps = {
	nothing: [],
	'a dispose': [withDispose],
	'a hook': [() => onHeaders(() => {})],
	'a transform': [passOn(true)],
	'all three': [withDispose, () => onHeaders(() => {}), passOn(true)],
}

async function overHttp1(server, line) {
	const client = await server.socket()
	client.socket.write(`${line}\r\nHost: a\r\nConnection: close\r\n\r\n`)
	await client.closed
	return client.received.replace(/Date: .*\r\n/, '')
}

/** Where a body is divided into chunks is a matter of timing, since Node 26 joins the writes of one tick. */
function withoutFraming(reply) {
	const bodyAt = reply.indexOf('\r\n\r\n') + 4
	const [head, body] = [reply.slice(0, bodyAt), reply.slice(bodyAt)]
	return head + (/chunked/.test(head) ? body.replace(/(?:^|\r\n)[\da-f]+\r\n/g, '') : body)
}

/** Over HTTP/2, what Node sends after an empty chunk, or with data after the end, differs from run to run. */
function withoutErraticData(calls) {
	const endAt = calls.findIndex(([method]) => method === 'end')
	const isLate = index => endAt !== -1 && index > endAt
	return calls.filter(([method, data], index) => !['write', 'end'].includes(method) || !(isLate(index) || data === ''))
}

async function overHttp2(server) {
	const {status, headers, text} = await server.request()
	return {status, headers: Object.entries(headers).filter(([name]) => name !== 'date'), text}
}

/** Gives a function that runs calls on both servers. */
async function startPair(t, bare, options, prepare) {
	let run
	const handle = res => perform(res, run.calls).then(run.performed.resolve)
	bare.server.on('request', (_req, res) => {
		res.on('close', run.done.resolve)
		handle(res)
	})
	const ours = await start(
		t,
		() => {
			onDone(({status}) => run.done.resolve(run.statuses.push(status)))
			for (const step of prepare) step(run)
			handle(takeRes())
		},
		options,
	)
	async function runOn(server, calls, send) {
		run = {calls, performed: deferred(), done: deferred(), statuses: []}
		const [reply, seen] = await Promise.all([send(server), run.performed.promise, run.done.promise])
		await nextTurn()
		return {reply, ...seen, statuses: run.statuses}
	}
	return async (calls, send) => {
		const [expected, actual] = [await runOn(bare, calls, send), await runOn(ours, calls, send)]
		assert.deepEqual(actual.calls, expected.calls)
		assert.deepEqual(actual.statuses, Array(prepare.includes(withDispose) ? 2 : 1).fill(expected.status))
		assert.deepEqual(ours.errors, [])
		return [actual, expected]
	}
}

for (const [title, prepare] of Object.entries(setUps)) {
	test(`with ${title}, res behaves as Node's does over HTTP/1`, async t => {
		const compare = await startPair(t, await listen(t, createServer()), {}, prepare)
		const lines = oneOf('GET / HTTP/1.1', 'GET / HTTP/1.1', 'HEAD / HTTP/1.1', 'GET / HTTP/1.0')
		const property = fc.asyncProperty(sequenceOf(http1Calls), lines, async (calls, line) => {
			const [actual, expected] = await compare(calls, server => overHttp1(server, line))
			assert.equal(withoutFraming(actual.reply), withoutFraming(expected.reply))
			assert.deepEqual(actual.callbacks, expected.callbacks)
		})
		await fc.assert(property, settings(300))
	})

	test(`with ${title}, res behaves as Node's does over HTTP/2`, async t => {
		const server = http2.createServer()
		await once(server.listen(0, '127.0.0.1'), 'listening')
		t.after(() => server.close())
		const bare = {server, ...clientOf(`http://127.0.0.1:${server.address().port}`, true)}
		const compare = await startPair(t, bare, {http2: true}, prepare)
		const property = fc.asyncProperty(sequenceOf(commonCalls).map(withoutErraticData), async calls => {
			const [actual, expected] = await compare(calls, overHttp2)
			assert.deepEqual(actual.reply, expected.reply)
		})
		await fc.assert(property, settings(100))
	})
}
