import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import WebSocket from 'ws'
import {forAllUsers, startProgram} from './support.ts'

test('a module that Vite loads renders with a context, and its client and hot updates are served', async t => {
	const server = await startProgram(t, 'vite')
	await forAllUsers(async (user, headers) => {
		const {text} = await server.request('/notes', {headers})
		assert.ok(text.includes(`<h1>Hello, ${user}</h1>`) && text.includes('/@vite/client'), text)
	})
	assert.match((await server.request('/entry-client.tsx')).text, /hydrateRoot.*jsx/s)

	const socket = new WebSocket(server.url, 'vite-hmr')
	t.after(() => socket.terminate())
	assert.equal(JSON.parse(await once(socket, 'message').then(([data]) => data)).type, 'connected')
	assert.doesNotMatch(server.output, /DX_|Error|deprecated/)

	server.child.kill('SIGTERM')
	assert.equal((await server.exited).code, 0)
})
