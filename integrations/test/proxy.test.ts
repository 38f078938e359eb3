import assert from 'node:assert/strict'
import {once} from 'node:events'
import {createServer} from 'node:http'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import WebSocket, {WebSocketServer} from 'ws'
import {listen} from '../../test/support/server.ts'
import {complaintsOf, startProgram} from './support.ts'

test('http-proxy-middleware passes requests and WebSockets on, and its hook reads a context', async t => {
	const server = createServer(async (req, res) => {
		const {authorization, 'x-language': language} = req.headers
		res.end(JSON.stringify([req.url, authorization, language, (await text(req)).length]))
	})
	new WebSocketServer({server}).on('connection', (socket, {url}) => {
		socket.on('message', data => socket.send(`${url} ${data}`))
	})
	const upstream = await listen(t, server)
	const proxy = await startProgram(t, 'proxy', {UPSTREAM_URL: upstream.url})

	const headers = {authorization: 'Bearer token', 'accept-language': 'de'}
	const reply = await proxy.request('/api/notes?page=2', {headers, body: 'x'.repeat(500_000)})
	assert.deepEqual(reply.json, ['/notes?page=2', 'Bearer token', 'de', 500_000])

	const socket = new WebSocket(`${proxy.url}/live/room`)
	t.after(() => socket.terminate())
	await once(socket, 'open')
	socket.send('hello')
	assert.equal(String((await once(socket, 'message'))[0]), '/live/room hello')

	const [refusal] = await once(new WebSocket(`${proxy.url}/other`, {handshakeTimeout: 5000}), 'error')
	assert.match(refusal.message, /404/)
	assert.equal(complaintsOf(proxy), '')
})
