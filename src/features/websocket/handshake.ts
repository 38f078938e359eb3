import type {OutgoingHttpHeaders} from 'node:http'
import type {WebSocket} from 'ws'
import {DxError, HttpError} from '../../index.js'
import type {Settings} from './options.js'
import type {Connection} from './upkeep.js'

/**
 * Checks a handshake now, while a fault can still be an ordinary reply, and gives a function that completes it.
 * `onOpen` is not called if the client has left, or another listener has answered it.
 */
export type Prepare = (
	settings: Settings,
) => (onOpen: (socket: WebSocket, connection: Connection, needsPings: boolean) => void) => void

/** Says why a request that reached `setWebSocket` cannot become one. */
export function notAHandshake(isTurnedOff: boolean, isHttp1: boolean): Error {
	if (isTurnedOff) {
		const message = 'WebSockets are not enabled on this server. Enable them with serve(app, {upgrade: webSockets()}).'
		return new DxError('DX_WEBSOCKETS_OFF', message)
	}
	// HTTP/2 forbids the header. `Connection` is left to Node, since naming it would keep a closing connection open.
	const headers = isHttp1 ? {Upgrade: 'websocket'} : undefined
	return new HttpError(426, 'this address accepts only WebSocket connections', {code: 'DX_UPGRADE_REQUIRED', headers})
}

export function badHandshake(fault: string): HttpError {
	const headers = {'Sec-WebSocket-Version': '13'}
	return new HttpError(400, `the WebSocket handshake is not valid: ${fault}`, {code: 'DX_BAD_HANDSHAKE', headers})
}

/** Headers that describe a body or the connection, or are the handshake's own. */
const notPassedOn =
	/^(?:content-(?:length|type)|connection|keep-alive|proxy-(?:authenticate|authorization|connection)|te|trailer|transfer-encoding|upgrade|sec-websocket-.*)$/

/** What steps have set, such as a session's cookie. */
export function headersToPassOn(headers: OutgoingHttpHeaders): [name: string, value: string][] {
	return Object.entries(headers)
		.filter(([name]) => !notPassedOn.test(name))
		.flatMap(([name, value]) => [value].flat().map((line): [string, string] => [name, String(line)]))
}
