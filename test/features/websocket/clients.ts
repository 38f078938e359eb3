import {once} from 'node:events'
import {text} from 'node:stream/consumers'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import WebSocket from 'ws'
import {start} from '../../support/server.ts'
import {tls} from '../../support/transports.ts'
import {until} from '../../support/wait.ts'

export const echo = options =>
	setWebSocket(socket => socket.on('message', (data, binary) => socket.send(data, {binary})), options)

export const startSockets = (t, app, socketOptions, options) =>
	start(t, app, {upgrade: webSockets(socketOptions), ...options})

/** Resolves to `{status, headers}`, with the `text` of a refusal or the means to use the open socket. */
export function connect({url}, path = '/', {protocols, ...options} = {}) {
	const socket = new WebSocket(url + path, protocols, {ca: tls.cert, servername: 'localhost', ...options})
	const messages = []
	socket.on('message', (data, isBinary) => messages.push(isBinary ? data : String(data)))
	const closed = new Promise(resolve => socket.on('close', (code, reason) => resolve({code, reason: String(reason)})))
	const receive = () => until(() => messages.length > 0, 'a message').then(() => messages.shift())
	const ask = message => socket.send(message) ?? receive()
	return new Promise((resolve, reject) => {
		socket.on('error', reject)
		socket.on('unexpected-response', (_, response) => {
			text(response).then(text => resolve({status: response.statusCode, headers: response.headers, text}), reject)
		})
		socket.on('upgrade', ({headers}) => {
			once(socket, 'open').then(() => resolve({status: 101, headers, socket, closed, receive, ask}), reject)
		})
	})
}

/** A handshake as bytes, for a plain socket. */
export function handshake(changes = {}, path = '/') {
	const headers = {
		Host: 'localhost',
		Connection: 'keep-alive, Upgrade',
		Upgrade: 'WebSocket',
		'Sec-WebSocket-Version': 13,
		'Sec-WebSocket-Key': Buffer.alloc(16).toString('base64'),
		...changes,
	}
	return `GET ${path} HTTP/1.1\r\n${Object.entries(headers)
		.map(([name, value]) => `${name}: ${value}\r\n`)
		.join('')}\r\n`
}
