import assert from 'node:assert/strict'
import {Readable} from 'node:stream'
import {describe, test} from 'node:test'
import {onDone, setEmpty, setNodeStream} from 'dx-server'
import {memoryStore} from 'dx-server/session'
import {deferred, until} from '../../support/wait.ts'
import {cookiesOf, makeVisitor, stopClock} from '../cookies/jar.ts'
import {plainStore, startSessions} from './app.ts'
import {testSessions} from './behaviour.ts'
import {testRevocation} from './revocation.ts'

describe('memoryStore', () => {
	testSessions(() => memoryStore())
	testRevocation(() => memoryStore())

	test('drops the sessions that were used longest ago', () => {
		const store = memoryStore({maxSessions: 2})
		store.set('a', '1', 1e6)
		store.set('b', '2', 1e6)
		store.get('a')
		store.set('c', '3', 1e6)
		assert.deepEqual(['a', 'b', 'c'].map(store.get), ['1', undefined, '3'])
	})

	test('is bounded in bytes, and refuses a record that could never fit', () => {
		const store = memoryStore({maxSize: 10})
		for (const id of ['a', 'b', 'b', 'b']) store.set(id, 'öö', 1e6)
		assert.equal(store.get('a'), 'öö')
		store.set('c', 'xxx', 1e6)
		assert.throws(() => store.set('a', 'x'.repeat(11), 1e6), /maxSize of 10/)
		assert.deepEqual(['a', 'b', 'c'].map(store.get), ['öö', undefined, 'xxx'])
	})

	test('lets records expire', t => {
		const pass = stopClock(t)
		const store = memoryStore()
		store.set('a', '1', 100)
		pass(100)
		assert.deepEqual([store.touch('a', 100), store.replace('a', '2', 100), store.get('a')], [false, false, undefined])
	})

	test('takes its size as text', () => {
		const store = memoryStore({maxSize: '1kb'})
		store.set('fits', 'a'.repeat(1024), 1000)
		assert.throws(() => store.set('too large', 'a'.repeat(1025), 1000), RangeError)
	})

	test('refuses bad limits', () => {
		assert.throws(() => memoryStore({maxSessions: 0}), {code: 'DX_BAD_OPTION'})
		assert.throws(() => memoryStore({maxSize: 'large'}), {code: 'DX_BAD_OPTION'})
	})
})

describe('a store with only get, set and delete', () => {
	testSessions(plainStore)
	testRevocation(plainStore)

	test('is touched only by a request that asks and has a cookie, and written only on a change', async t => {
		const store = plainStore()
		const server = await startSessions(t, {store})
		const visit = makeVisitor()
		const callsOf = path => visit(server, path).then(() => store.calls.splice(0))
		assert.deepEqual(await callsOf('/read'), [])
		assert.deepEqual(await callsOf('/write?a=1'), ['set'])
		assert.deepEqual(await callsOf('/plain'), [])
		assert.deepEqual(await callsOf('/write?a=1'), ['get'])
	})

	test('a failure is a 503 that sets no cookie and loses nothing', async t => {
		const store = plainStore()
		const server = await startSessions(t, {store})
		const visit = makeVisitor()
		await visit(server, '/write?a=1')
		for (const [method, path] of [
			['get', '/read'],
			['set', '/write?a=2'],
			['set', '/login?user=u1'],
		]) {
			store.broken = [method]
			const reply = await visit(server, path)
			assert.deepEqual([reply.status, cookiesOf(reply)], [503, []])
			const {code, cause} = server.errors.pop()
			assert.deepEqual([code, cause.message], ['DX_SESSION_STORE', 'the store is broken'])
			store.broken = []
			assert.deepEqual((await visit(server, '/read')).json.data, {a: '1'})
		}
		store.broken = ['set']
		assert.equal((await visit(server, '/write?a=2&stream=1')).status, 503)
		store.broken = ['delete']
		assert.deepEqual([(await visit(server, '/logout')).status, visit.jar.size], [503, 0])
	})

	test('a failed renewal is reported, and the reply stands', async t => {
		const pass = stopClock(t)
		const store = plainStore()
		const server = await startSessions(t, {store, ttl: 1000})
		const visit = makeVisitor()
		await visit(server, '/write?a=1')
		pass(500)
		store.broken = ['set']
		const reply = await visit(server, '/read')
		assert.deepEqual([reply.json.data, cookiesOf(reply), server.errors[0].code], [{a: '1'}, [], 'DX_SESSION_STORE'])
	})

	test('the reply waits for the save', async t => {
		const store = plainStore()
		const events = []
		const {set} = store
		const release = deferred()
		store.set = async (...args) => {
			events.push('saving')
			await release.promise
			await set(...args)
			events.push('saved')
		}
		const server = await startSessions(t, {store}, session => ({
			async '/save'() {
				onDone(() => events.push('sent'))
				;(await session()).data.a = 1
				setEmpty()
			},
		}))
		const reply = server.request('/save')
		await until(() => events.length > 0)
		await server.request('/plain')
		release.resolve()
		await reply
		await until(() => events.length === 3)
		assert.deepEqual(events, ['saving', 'saved', 'sent'])
	})

	test('a stream may change a session that has its cookie, and a client that leaves keeps its login', async t => {
		const store = plainStore()
		const server = await startSessions(t, {store}, session => ({
			async '/count'() {
				const {data} = await session()
				async function* body() {
					yield 'begun'
					data.count = 1
				}
				setNodeStream(Readable.from(body()))
			},
			async '/download'() {
				;(await session()).data.user = 'u1'
				const endless = new Readable({read() {}})
				endless.push('begun')
				setNodeStream(endless)
			},
		}))
		const {request, response, leave} = server.open('/download')
		request.end()
		const visit = makeVisitor()
		visit.jar.set('session', cookiesOf(await response)[0].value)
		leave()
		await until(() => store.records.size === 1)
		await visit(server, '/count')
		assert.deepEqual((await visit(server, '/read')).json.data, {user: 'u1', count: 1})
	})
})
