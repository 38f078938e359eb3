import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {gunzipSync} from 'node:zlib'
import {chain, router, runInScope, setText} from 'dx-server'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {timeout} from 'dx-server/limits'
import {makeSession} from 'dx-server/session'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import {WebSocket} from 'ws'
import {start} from '../../support/server.ts'
import {deferred} from '../../support/wait.ts'
import {makeVisitor, secret} from '../cookies/jar.ts'
import {connect} from '../websocket/clients.ts'
import {plainStore, sessionRoutes, startSessions} from './app.ts'

test('a handler that timed out does not log anyone in', async t => {
	const store = plainStore()
	const [answered, finished] = [deferred(), deferred()]
	const server = await startSessions(t, {store}, session => ({
		'/slow': [
			timeout(10),
			async () => {
				const {data, regenerate} = await session()
				data.user = 'early'
				await answered.promise
				assert.throws(regenerate, {code: 'DX_SESSION_LATE'})
				assert.throws(() => Object.assign(data, {user: 'late'}), {code: 'DX_SESSION_LATE'})
				finished.resolve()
			},
		],
	}))
	const reply = await server.request('/slow')
	answered.resolve()
	await finished.promise
	await server.request('/plain')
	assert.deepEqual([reply.status, reply.headers['set-cookie'], store.calls], [504, undefined, []])
})

test("the reply cache gives nobody another visitor's page or cookie", async t => {
	const session = makeSession({secrets: secret})
	const page = router.get({'/page': async () => setText(`${(await session()).data.user} `.repeat(1000))})
	const server = await start(t, chain(compress(), cache({ttl: 600_000}), page, sessionRoutes(session)))
	const userOf = async visit => {
		const {bytes} = await visit(server, '/page', {headers: {'accept-encoding': 'gzip'}})
		return gunzipSync(bytes).toString().split(' ')[0]
	}
	const [first, second] = [makeVisitor(), makeVisitor()]
	assert.equal(await userOf(first), 'undefined')
	for (const visit of [first, second]) await visit(server, '/login?user=u1')
	assert.notEqual((await first(server, '/read')).json.id, (await second(server, '/read')).json.id)
	assert.deepEqual([await userOf(first), await userOf(makeVisitor())], ['u1', 'undefined'])
})

test('a WebSocket saves at its handshake, and sees a later revocation', async t => {
	const store = plainStore()
	const routes = session => ({
		async '/socket'() {
			;(await session()).data.user = 'u1'
			setWebSocket(socket => {
				socket.on('message', () => runInScope(async () => socket.send((await session()).data.user ?? 'nobody')))
			})
		},
	})
	const server = await startSessions(t, {store}, routes, {upgrade: webSockets()})
	const visit = makeVisitor()
	const {id} = (await visit(server, '/write?a=1')).json
	const socket = new WebSocket(`${server.url.replace('http', 'ws')}/socket`, {headers: visit.headers()})
	t.after(() => socket.terminate())
	await once(socket, 'open')
	async function ask() {
		socket.send('who')
		return String(await once(socket, 'message').then(([data]) => data))
	}
	assert.equal(await ask(), 'u1')
	await store.delete(id)
	assert.equal(await ask(), 'nobody')
	assert.deepEqual(server.errors, [])
})

test('in an open WebSocket a session is not renewed, and a change that needs a cookie fails', async t => {
	const routes = session => ({
		'/socket': () =>
			setWebSocket(socket => {
				socket.on('message', name =>
					runInScope(async () => {
						const {data} = await session()
						if (name.length > 0) data.a = String(name)
						return data.a
					}).then(
						value => socket.send(value),
						error => socket.send(error.code),
					),
				)
			}),
	})
	const server = await startSessions(t, {ttl: 600_000}, routes, {upgrade: webSockets()})
	const visit = makeVisitor()
	await visit(server, '/write?a=1')
	const client = await connect(server, '/socket', {headers: visit.headers()})
	t.after(() => client.socket.terminate())
	const {now} = Date
	t.mock.method(Date, 'now', () => now() + 100_000)
	assert.equal(await client.ask(''), '1')
	assert.deepEqual(server.errors, [])
	assert.equal(await client.ask('2'), 'DX_SESSION_LATE')
})
