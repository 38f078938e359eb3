import assert from 'node:assert/strict'
import {Readable, Transform} from 'node:stream'
import {test} from 'node:test'
import {chain, getRes, onDone, onHeaders, setHeader, setNodeStream, setText, transformReply} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, until} from '../support/wait.ts'

const large = 'abc'.repeat(500_000)
const pieces = () => Readable.from(large.match(/.{1,50000}/g))
const writers = {
	'a setter': () => setText(large, {status: 201}),
	'a stream': () => setNodeStream(pieces(), {status: 201}),
	'res.end': () => getRes().writeHead(201, {'Content-Length': large.length}).end(large),
	'a pipe': () => pieces().pipe(getRes().writeHead(201, ['X-A', '1'])),
}
const mapping = change => new Transform({transform: (chunk, _encoding, done) => done(null, change(String(chunk)))})

eachTransport(transport => {
	for (const [name, write] of Object.entries(writers)) {
		test(`hooks run once for ${name}`, async t => {
			const log = []
			function hooks(next) {
				onHeaders(() => log.push('outer'))
				onHeaders(() => log.push('inner') && setHeader('X-Late', 'yes'))
				transformReply(() => mapping(text => text.replaceAll('B', '')))
				transformReply(({status}) => log.push(status) && mapping(text => text.toUpperCase()))
				onDone(outcome => log.push(outcome))
				return next()
			}
			const {request, errors} = await start(t, chain(hooks, write), transport)
			const {text, headers} = await request()
			assert.ok(text === 'AC'.repeat(500_000))
			assert.equal(headers['x-late'], 'yes')
			await until(() => log.length === 4)
			assert.deepEqual(
				[log, errors],
				[['inner', 'outer', 201, {ok: true, status: 201, aborted: false, error: undefined}], []],
			)
		})

		test(`a hook that throws makes the reply of ${name} a 500`, async t => {
			const hook = next => onHeaders(() => assert.fail('in a hook')) ?? next()
			const {request, errors} = await start(t, chain(hook, write), transport)
			assert.equal((await request()).json.status, 500)
			assert.deepEqual(
				errors.map(({message}) => message),
				['in a hook'],
			)
		})
	}

	test('onDone tells of a client that left before the reply', async t => {
		const [entered, done] = [deferred(), deferred()]
		const {open} = await start(t, () => entered.resolve(onDone(done.resolve)) ?? done.promise, transport)
		const {request, leave} = open()
		request.end()
		await entered.promise
		leave()
		assert.deepEqual(await done.promise, {ok: false, status: 499, aborted: true, error: undefined})
	})

	test('a transform that fails never gives a whole reply', async t => {
		const failing = () => new Transform({transform: (_chunk, _encoding, done) => done(new Error('in a transform'))})
		const {request, errors} = await start(t, () => transformReply(failing) ?? setText('body'), transport)
		assert.notEqual((await request().catch(() => ({}))).status, 200)
		assert.equal(errors[0].message, 'in a transform')
	})
})

test('hooks see an error reply, and a failing onDone is reported', async t => {
	const error = new Error('broken')
	const done = deferred()
	function app() {
		onHeaders(() => setHeader('X-Status', getRes().statusCode))
		onDone(() => Promise.reject(new Error('in onDone')))
		onDone(done.resolve)
		throw error
	}
	const {request, errors} = await start(t, app)
	assert.equal((await request()).headers['x-status'], '500')
	assert.deepEqual(await done.promise, {ok: false, status: 500, aborted: false, error})
	await until(() => errors.length === 2)
})

test('an onHeaders hook that rejects is reported', async t => {
	const {request, errors} = await start(t, () => onHeaders(async () => assert.fail('rejected')) ?? setText('a'))
	await request()
	assert.equal(errors[0].message, 'rejected')
})
