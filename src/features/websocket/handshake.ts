import type {IncomingMessage, ServerResponse} from 'node:http'
import type {WebSocket} from 'ws'
import {DxError, HttpError} from '../../index.js'
import type {Upgrade} from './as-request.js'
import {loadWs} from './library.js'
import type {Settings} from './options.js'
import {asksForWebSocket, takesWebSockets} from './upgrade.js'

/** Says why a request that reached `setWebSocket` cannot become one. */
export function notAHandshake(req: IncomingMessage): Error {
	if (asksForWebSocket(req) && !takesWebSockets(req)) {
		const message = 'This server takes no WebSockets. Turn them on with serve(app, {upgrade: webSockets()}).'
		return new DxError('DX_WEBSOCKETS_OFF', message)
	}
	// HTTP/2 forbids the header. `Connection` is left to Node, since naming it would keep a closing connection open.
	const headers = req.httpVersionMajor === 1 ? {Upgrade: 'websocket'} : undefined
	return new HttpError(426, 'this address takes only WebSocket connections', {code: 'DX_UPGRADE_REQUIRED', headers})
}

/** Headers that describe a body or the connection, or are the handshake's own. */
const notPassedOn =
	/^(?:content-(?:length|type)|connection|keep-alive|proxy-(?:authenticate|authorization|connection)|te|trailer|transfer-encoding|upgrade|sec-websocket-.*)$/

/** What steps have set, such as a session's cookie. */
function headerLines(res: ServerResponse): string[] {
	return Object.entries(res.getHeaders())
		.filter(([name]) => !notPassedOn.test(name))
		.flatMap(([name, value]) => [value].flat().map(line => `${name}: ${line}`))
}

/**
 * Has ws check the handshake now, while a fault can still be an ordinary reply, and gives a function that completes it.
 * That function gives `undefined` if the client has left, or another listener has answered it.
 */
export function prepareHandshake(
	req: IncomingMessage,
	res: ServerResponse,
	upgrade: Upgrade,
	{maxPayload, perMessageDeflate, protocols}: Settings,
): () => WebSocket | undefined {
	let accept: ((verified: boolean) => void) | undefined
	let fault = 'it is incomplete'
	let opened: WebSocket | undefined
	const server = new (loadWs().WebSocketServer)({
		noServer: true,
		clientTracking: false,
		maxPayload,
		perMessageDeflate,
		handleProtocols: protocols && (offered => protocols.find(name => offered.has(name)) ?? false),
		verifyClient: (_info, callback) => {
			accept = callback
		},
	})
	server.on('wsClientError', error => {
		fault = error.message
	})
	server.on('headers', lines => lines.push(...headerLines(res)))
	server.handleUpgrade(req, upgrade.socket, upgrade.head, socket => {
		opened = socket
	})
	if (accept === undefined) {
		const headers = {'Sec-WebSocket-Version': '13'}
		throw new HttpError(400, `the WebSocket handshake is not valid: ${fault}`, {code: 'DX_BAD_HANDSHAKE', headers})
	}
	return () => {
		if (upgrade.release()) accept?.(true)
		// ws wrote the head past `res`, and a session in a listener would take it that it can still set its cookie.
		if (opened) Object.defineProperty(res, 'headersSent', {configurable: true, value: true})
		return opened
	}
}
