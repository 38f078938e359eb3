import {once} from 'node:events'
import {connect} from 'node:net'
import {serve} from 'dx-server'
import {open, request} from './transports.ts'

/** A plain socket, for bytes that no client library would send. `received` grows as the server writes. */
export async function openSocket(port) {
	const socket = connect(port, '127.0.0.1')
	const client = {socket, received: '', closed: new Promise(resolve => socket.on('close', resolve))}
	socket.on('error', () => {})
	socket.on('data', chunk => {
		client.received += chunk.toString('latin1')
	})
	await once(socket, 'connect')
	return client
}

/** Ways to call the server at `url`. */
export function clientOf(url, isHttp2 = false) {
	const port = Number(new URL(url).port)
	return {
		url,
		port,
		request: (path = '/', init = {}) => request({url, isHttp2}, path, init),
		open: (path = '/', init = {}) => open({url, isHttp2}, path, init),
		socket: () => openSocket(port),
	}
}

/** Serves `app` on loopback until the test ends. `errors` collects the reports. */
export async function start(t, app, options = {}) {
	const errors = []
	const defaults = {port: 0, host: '127.0.0.1', shutdownTimeout: 500, onError: error => errors.push(error)}
	const running = await serve(app, {...defaults, ...options})
	t.after(() => running.close())
	return {...running, ...clientOf(running.url, options.http2), errors}
}

/** Makes a server of the test's own listen on loopback until the test ends. */
export async function listen(t, server) {
	await once(server.listen(0, '127.0.0.1'), 'listening')
	t.after(() => {
		server.close()
		server.closeAllConnections?.()
	})
	return {server, ...clientOf(`http://127.0.0.1:${server.address().port}`)}
}
