import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {setText} from 'dx-server'
import {idleClock, parsersInRequest} from '../../src/transports/node/internals.ts'
import {start} from '../support/server.ts'
import {until} from '../support/wait.ts'

test('this version of Node still tells how long a connection is idle, and that a request has begun', async t => {
	const {server, socket: connect} = await start(t, () => setText('hello'))
	const [[socket], client] = await Promise.all([once(server, 'connection'), connect()])
	client.socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
	await until(() => client.received && idleClock()(socket) > 20)
	assert.equal(parsersInRequest(server).size, 0)
	client.socket.write('GET / HT')
	await until(() => parsersInRequest(server).has(socket.parser))
	client.socket.destroy()
})
