import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {io} from 'socket.io-client'
import {complaintsOf, startProgram} from './support.ts'

for (const transport of ['polling', 'websocket']) {
	test(`a listener of socket.io and a route share a function that reads a context: ${transport}`, async t => {
		const server = await startProgram(t, 'socket.io')
		const socket = io(server.url, {transports: [transport], auth: {user: 'listener'}, reconnection: false})
		t.after(() => socket.close())
		await once(socket, 'connect')

		const fromRoute = once(socket, 'said')
		await server.request('/say', {body: 'one', headers: {'content-type': 'text/plain', 'x-user': 'poster'}})
		assert.deepEqual(await fromRoute, ['poster: one'])
		assert.deepEqual(await once(socket.emit('say', 'two'), 'said'), ['listener: two'])
		assert.equal(complaintsOf(server), '')

		const disconnected = once(socket, 'disconnect')
		server.child.kill('SIGTERM')
		assert.match((await disconnected)[0], /^transport/, 'a client reconnects for this reason')
		assert.deepEqual(await server.exited, {code: 0, signal: null})
	})
}
