import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, HttpError, router, runInScope, setEmpty} from 'dx-server'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {fromExpress} from 'dx-server/express'
import {timeout} from 'dx-server/limits'
import {getLog, logger} from 'dx-server/log'
import {makeSession} from 'dx-server/session'
import {setWebSocket} from 'dx-server/websocket'
import express from 'express'
import {pino} from 'pino'
import {sleep, until} from '../../support/wait.ts'
import {connect, echo, startSockets} from './clients.ts'

test('a session guards a socket, whose log lines belong to its request', async t => {
	const lines = []
	const session = makeSession({secrets: ['a secret for this test, long enough to be taken']})
	async function open() {
		const {data} = await session()
		if (!data.name) throw new HttpError(401)
		data.visits = 1
		setWebSocket(socket =>
			socket.on('message', async () => {
				getLog().info('heard')
				socket.send((await runInScope(session)).data.name)
			}),
		)
	}
	async function signIn() {
		;(await session()).data.name = 'reader'
		setEmpty()
	}
	const log = logger(pino({}, {write: line => lines.push(JSON.parse(line))}))
	const server = await startSockets(t, chain(log, router.get({'/sign-in': signIn, '/': open})))
	assert.equal((await connect(server)).status, 401)
	const [cookie] = (await server.request('/sign-in')).headers['set-cookie'][0].split(';')

	const client = await connect(server, '/', {headers: {cookie, 'x-request-id': 'the-socket'}})
	assert.ok(client.headers['set-cookie'], 'the changed session goes out with the 101')
	assert.equal(await client.ask('who'), 'reader')
	client.socket.close()
	const own = () => lines.filter(line => Object.values(line).includes('the-socket'))
	await until(() => own().length === 2)
	assert.deepEqual([own()[0].msg, own()[1].status], ['heard', 101])
})

test('a socket outlives timeout(), and passes compress() and cache()', async t => {
	const server = await startSockets(
		t,
		chain(timeout(300), compress(), cache({ttl: 60_000}), () => echo()),
	)
	const options = {headers: {'accept-encoding': 'gzip'}}
	const clients = [await connect(server, '/', options), await connect(server, '/', options)]
	await sleep(400)
	for (const client of clients) assert.equal(await client.ask('alive'), 'alive')
	assert.deepEqual(server.errors, [])
})

test('Express middleware can refuse a handshake or pass it on', async t => {
	const legacy = fromExpress(
		express().use((req, res, next) => (req.query.key ? next() : res.status(401).json('no key'))),
	)
	for (const options of [{}, {serverOptions: legacy.serverOptions}]) {
		const server = await startSockets(
			t,
			chain(legacy, () => echo()),
			{},
			options,
		)
		const {status, text} = await connect(server)
		assert.deepEqual([status, text], [401, '"no key"'])
		assert.equal(await (await connect(server, '/?key=1')).ask('through'), 'through')
	}
})
