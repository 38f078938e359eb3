import {IncomingMessage, type Server, type ServerResponse} from 'node:http'
import type {Socket} from 'node:net'
import {refuseOnWorkers} from '../../helpers/index.js'
import {type AnyServer, DxError} from '../../index.js'
import {emitAsRequest} from './as-request.js'
import {loadWs} from './library.js'
import {bunHandlers} from './native/runtimes.js'
import {Neighbours} from './neighbours.js'
import {defaultSettings, settingsOf, type WebSocketOptions} from './options.js'
import {keepOtherUpgradesOrdinary} from './patches.js'
import {holdBack, listenFirst} from './turns.js'

const enabledKey = Symbol.for('dx-server.webSockets')

type UpgradeServer = Server & {[enabledKey]?: true}
type HttpSocket = Socket & {_httpMessage?: ServerResponse | null; server?: UpgradeServer}

/** Whether the request's server was given to `webSockets()`. */
export function takesWebSockets(req: IncomingMessage): boolean {
	return (req.socket as HttpSocket).server?.[enabledKey] === true
}

export function asksForWebSocket(req: IncomingMessage): boolean {
	return req.method === 'GET' && req.headers.upgrade?.toLowerCase() === 'websocket'
}

function hasBody({headers}: IncomingMessage): boolean {
	return Number(headers['content-length']) > 0 || headers['transfer-encoding'] !== undefined
}

/** One with a body, or behind a reply that is still being written, stays an ordinary request. */
function isHandshake(req: IncomingMessage): boolean {
	return asksForWebSocket(req) && !hasBody(req) && !(req.socket as HttpSocket)._httpMessage
}

function isForOtherListener(server: Server, req: IncomingMessage): boolean {
	return server.listenerCount('upgrade') > 1 && !hasBody(req) && !/^(?:h2c|websocket)$/i.test(req.headers.upgrade ?? '')
}

/** The chain gets a request of its own, since it changes `url` and much else that a later listener would read. */
function copyOf(req: IncomingMessage): IncomingMessage {
	const {method, url, headers, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor} = req
	const copy = new IncomingMessage(req.socket)
	copy.push(null)
	const fields = {method, url, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor}
	return Object.assign(copy, fields, {headers: {...headers}, complete: true, upgrade: true})
}

/**
 * Enables WebSockets, so that their handshakes pass through the chain like any request. Pass the result to `serve` as
 * the option `upgrade`, or call it with your own server.
 *
 * @example
 * await serve(app, {upgrade: webSockets({origin: 'https://app.example.com'})})
 */
export function webSockets(options?: WebSocketOptions): (server: AnyServer) => void {
	if (options && 'listen' in options) throw new DxError('DX_BAD_OPTION', 'Call it: {upgrade: webSockets()}')
	refuseOnWorkers('webSockets()', 'a server')
	const settings = settingsOf('webSockets()', defaultSettings, options)
	const isNative = 'Bun' in globalThis || ('Deno' in globalThis && !settings.perMessageDeflate)
	if (!isNative) loadWs()
	function turnOn(anyServer: AnyServer) {
		loadWs()
		const server = anyServer as UpgradeServer
		if (server[enabledKey]) return
		server[enabledKey] = true
		keepOtherUpgradesOrdinary(server, req => isHandshake(req) || isForOtherListener(server, req))
		listenFirst(server, function own(req, socket, head) {
			const listeners = server.listeners('upgrade')
			if (!isHandshake(req)) return listeners.length === 1 && socket.destroy()
			// A library that has taken this listener off the server calls it only for what is left over.
			const isShared = listeners.length > 1 && listeners.includes(own)
			if (!isShared) return emitAsRequest(server, [req, socket, head], settings)
			const copy = copyOf(req)
			const others = new Neighbours(server, holdBack(server, req), [req, socket, head])
			others.takeFirst(req).then(isTaken => isTaken || emitAsRequest(server, [copy, socket, head], settings, others))
		})
	}
	// By `native`, `serve` knows that the runtime's own server will do.
	return isNative ? Object.assign(turnOn, {settings, native: bunHandlers(settings)}) : turnOn
}
