import assert from 'node:assert/strict'
import {once} from 'node:events'
import http from 'node:http'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import WebSocket from 'ws'
import {startProcess} from '../support/programs.ts'
import {sleep, until} from '../support/wait.ts'

// Unless its mode sets one, this server has no deadline, so a test that ends shows that it did not wait for one.
const startServer = (t, mode = '') => startProcess(t, 'test/serve/programs/server.ts', {env: {MODE: mode}})
const clean = {code: 0, signal: null}

for (const signal of ['SIGTERM', 'SIGINT']) {
	test(`${signal} lets a request finish, and closes idle sockets, events and WebSockets politely`, async t => {
		const server = await startServer(t)
		const idle = await server.socket()
		idle.socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
		await until(() => idle.received.includes('hello'))
		const events = await fetch(`${server.url}/events`)
		const socket = new WebSocket(`${server.url}/socket`)
		await once(socket, 'open')
		const slow = server.request('/slow')
		await server.printed(/slow began/)

		server.child.kill(signal)
		assert.equal((await once(socket, 'close'))[0], 1001)
		assert.equal(await events.text(), '')
		assert.equal(await idle.closed, false)
		assert.equal((await slow).text, 'finished')
		assert.deepEqual(await server.exited, clean)
		assert.match(server.output, /slow began\nevents ended\ncommit\nonClose after 0 requests\n$/)
	})
}

/** Posts until the port is closed. Gives the error that ended it, and whether its connection had been made. */
async function keepPosting(server, agent, tally) {
	for (;;) {
		const body = String(Math.random())
		const request = http.request(`${server.url}/work`, {method: 'POST', agent, headers: {'content-type': 'text/plain'}})
		try {
			const [response] = await once(request.end(body), 'response')
			assert.deepEqual([response.statusCode, await text(response)], [200, body])
			tally.answered++
		} catch (error) {
			return error.code
		}
	}
}

for (const keepAlive of [true, false]) {
	test(`under load, SIGTERM loses no request that was accepted (keep-alive: ${keepAlive})`, async t => {
		const server = await startServer(t)
		const tally = {answered: 0}
		const agent = new http.Agent({keepAlive})
		const clients = Array.from({length: 50}, () => keepPosting(server, agent, tally))
		await until(() => tally.answered >= 1000, 'the load to build up', 120_000)
		server.child.kill('SIGTERM')

		const endings = await Promise.all(clients)
		assert.deepEqual(await server.exited, clean)
		assert.match(server.output, new RegExp(`onClose after ${tally.answered} requests`))
		// The system resets a connection that it completes in the instant between Node's last look and the close.
		assert.deepEqual(
			endings.filter(code => code !== 'ECONNREFUSED' && (keepAlive || code !== 'ECONNRESET')),
			[],
		)
		t.diagnostic(`${tally.answered} answered, ${endings.filter(code => code === 'ECONNRESET').length} reset`)
	})
}

test('requests that queue up while the process is too busy to accept them are answered', async t => {
	const server = await startServer(t)
	server.child.kill('SIGSTOP')
	const clients = await Promise.all(Array.from({length: 40}, server.socket))
	for (const {socket} of clients) socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n')
	server.child.kill('SIGTERM')
	server.child.kill('SIGCONT')
	await Promise.all(clients.map(client => client.closed))
	for (const {received} of clients) assert.match(received, /hello$/)
	assert.deepEqual(await server.exited, clean)
})

test('a client that pauses between two requests on one connection gets its second answer', async t => {
	const server = await startServer(t)
	const client = await server.socket()
	const request = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'
	client.socket.write(request)
	await once(client.socket, 'data')
	server.child.kill('SIGTERM')
	await sleep(300)
	client.socket.write(request)
	await client.closed
	assert.equal(client.received.match(/hello/g).length, 2)
})

async function signalUntilExit({child, exited}) {
	while (child.kill('SIGINT')) await Promise.race([exited, sleep(200)])
	return exited
}

for (const [name, mode, stop] of [
	['the deadline', 'deadline', server => server.child.kill('SIGTERM') && server.exited],
	['a later signal', '', signalUntilExit],
]) {
	test(`${name} cuts a request that hangs`, async t => {
		const server = await startServer(t, mode)
		const wasCut = assert.rejects(server.request('/stuck'))
		await server.printed(/stuck began/)
		await stop(server)
		await wasCut
		assert.match(server.output, /rollback\nonClose/)
	})
}

test('a later signal ends a process whose onClose hangs', async t => {
	assert.equal((await signalUntilExit(await startServer(t, 'hang'))).code, 1)
})

for (const [name, mode, code, output] of [
	['a forgotten timer does not keep the process alive', 'timer', 0, /onClose/],
	['a program that listens for the signal too ends in its own time', 'listener', 0, /own work done/],
	['a failure of onClose is printed, and is the exit code', 'failure', 1, /the pool did not close/],
]) {
	test(name, async t => {
		const server = await startServer(t, mode)
		server.child.kill('SIGTERM')
		assert.deepEqual(await server.exited, {code, signal: null})
		assert.match(server.output, output)
	})
}

test('the workers of a cluster finish their requests, and then all processes end', async t => {
	const server = await startProcess(t, 'test/serve/programs/cluster.ts')
	await server.printed(/http.*\nhttp/)
	const replies = Promise.all([1, 2, 3, 4].map(() => server.request()))
	await server.printed(/(?:began\n){4}/)
	server.child.kill('SIGTERM')
	for (const {text} of await replies) assert.equal(text, 'finished')
	assert.deepEqual(await server.exited, clean)
})
