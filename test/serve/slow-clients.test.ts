import assert from 'node:assert/strict'
import {once} from 'node:events'
import http2 from 'node:http2'
import {test} from 'node:test'
import {connect} from 'node:tls'
import {getBuffer, getSignal, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport, tls, transports} from '../support/transports.ts'
import {sleep, until} from '../support/wait.ts'

const serverOptions = {headersTimeout: 1500, requestTimeout: 1500, keepAliveTimeout: 300}
const hello = () => setText('hello')

/** Connects as the server's transport wants, and does not close by itself when the server does. */
async function connectTo(server, protocol) {
	if (server.url.startsWith('http:')) return (await server.socket()).socket
	const socket = connect({
		port: server.port,
		host: '127.0.0.1',
		servername: 'localhost',
		ca: tls.cert,
		ALPNProtocols: [protocol],
	})
	await once(socket.on('error', () => {}).resume(), 'secureConnect')
	return socket
}

/** Writes `piece` again and again, until the server closes the connection. */
async function trickle(stream, piece) {
	await until(async () => {
		if (stream.destroyed) return true
		if (piece && stream.writable) stream.write(piece)
		await sleep(40)
	}, 'the server to close the connection')
}

const connectionsOf = ({server}) => new Promise(resolve => server.getConnections((_, count) => resolve(count)))

/** The server has let go of the connection, blames nothing on the app, and serves the next client. */
async function assertRecovered(server) {
	await until(async () => (await connectionsOf(server)) === 0)
	assert.deepEqual(server.errors, [])
	assert.equal((await server.request()).text, 'hello')
}

eachTransport(transport => {
	test('a connection that says nothing is closed', async t => {
		const server = await start(t, hello, {...transport, serverOptions})
		await trickle((await server.socket()).socket)
		await assertRecovered(server)
	})

	test('HTTP/1.1 headers that trickle are cut off', async t => {
		let runs = 0
		const server = await start(t, () => setText(`${++runs}`), {...transport, serverOptions})
		const socket = await connectTo(server, 'http/1.1')
		socket.write('GET / HTTP/1.1\r\nHost: localhost\r\nSlow: ')
		await trickle(socket, 'x')
		assert.equal(runs, 0)
	})

	test('a body that trickles is cut off, and its reader is told', async t => {
		let seen
		const app = () => getBuffer().catch(error => (seen = {status: error.status, signal: getSignal()}))
		const server = await start(t, app, {...transport, serverOptions})
		await trickle(server.open('/', {method: 'POST', headers: {'content-length': 100_000}}).request, 'x')
		await until(() => seen?.signal.aborted)
		assert.equal(seen.status, 400)
		assert.deepEqual(server.errors, [])
	})

	test('a slow handler is no slow client', async t => {
		const app = async () => {
			const body = await getBuffer()
			await sleep(2500)
			setText(`${body}`)
		}
		const server = await start(t, app, {...transport, serverOptions})
		assert.equal((await server.request('/', {body: 'whole'})).text, 'whole')
	})
})

test('a TLS handshake that trickles is cut off', async t => {
	for (const transport of [transports.HTTPS, transports['HTTP/2']]) {
		const server = await start(t, hello, {...transport, serverOptions})
		const {socket} = await server.socket()
		// The head of a handshake record of 16,000 bytes.
		socket.write(Buffer.from([22, 3, 1, 0x3e, 0x80]))
		await trickle(socket, '\x01')
		await assertRecovered(server)
	}
})

test('HTTP/2 headers that trickle are cut off', async t => {
	const server = await start(t, hello, {...transports['HTTP/2'], serverOptions})
	const socket = await connectTo(server, 'h2')
	socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n')
	// Empty settings, the head of a HEADERS frame of 16,000 bytes, and the start of a long value.
	socket.write(Buffer.from('000000040000000000' + '003e80010500000001' + '0001617f8070', 'hex'))
	await trickle(socket, 'x')
	await assertRecovered(server)
})

test('an HTTP/2 client that only pings is let go', async t => {
	const server = await start(t, hello, {...transports['HTTP/2'], serverOptions: {keepAliveTimeout: 300}})
	const session = http2.connect(server.url, {ca: tls.cert}).on('error', () => {})
	await once(session.request().resume(), 'end')
	await until(() => session.closed || session.destroyed || void session.ping(() => {}))
	await assertRecovered(server)
})

test('there are limits by default', async t => {
	for (const transport of Object.values(transports)) {
		const {server} = await start(t, hello, transport)
		assert.deepEqual([server.headersTimeout, server.requestTimeout, server.keepAliveTimeout], [60_000, 300_000, 65_000])
	}
})

eachTransport(transport => {
	for (const before of ['', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n']) {
		test(`line breaks that trickle ${before ? 'after a' : 'before the first'} request do not hold a connection`, async t => {
			const server = await start(t, hello, {...transport, serverOptions})
			const socket = await connectTo(server, 'http/1.1')
			socket.write(before)
			await trickle(socket, '\r\n')
			await assertRecovered(server)
		})
	}
})
