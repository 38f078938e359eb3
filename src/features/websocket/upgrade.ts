import {IncomingMessage, type Server, type ServerResponse} from 'node:http'
import type {Socket} from 'node:net'
import {type AnyServer, DxError} from '../../index.js'
import {emitAsRequest, type Handshake} from './as-request.js'
import {loadWs} from './library.js'
import {Neighbours, type UpgradeListener} from './neighbours.js'
import {defaultSettings, type Settings, settingsOf, type WebSocketOptions} from './options.js'

const enabledKey = Symbol.for('dx-server.webSockets')

type HttpSocket = Socket & {
	_httpMessage?: ServerResponse | null
	parser?: {onIncoming(req: IncomingMessage & {upgrade?: boolean}, keepAlive: boolean): number} | null
	server?: UpgradeServer
}
type UpgradeServer = Server & {shouldUpgradeCallback?(req: IncomingMessage): boolean; [enabledKey]?: true}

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

/** Node would hand over every request with an Upgrade header, such as Java's POST with `h2c`, and drop its body. */
function keepOtherUpgradesOrdinary(server: UpgradeServer): void {
	const isWanted = (req: IncomingMessage) => isHandshake(req) || isForOtherListener(server, req)
	const own = server.shouldUpgradeCallback
	if (own) {
		server.shouldUpgradeCallback = req => isWanted(req) && own.call(server, req)
		return
	}
	// Node 20 has no such callback, and decides in this method.
	const wrapParser = ({parser}: HttpSocket) => {
		if (!parser) return
		const {onIncoming} = parser
		parser.onIncoming = (req, keepAlive) => {
			if (req.upgrade && req.method !== 'CONNECT') req.upgrade = isWanted(req)
			return onIncoming.call(parser, req, keepAlive)
		}
	}
	server.on('connection', wrapParser).on('secureConnection', wrapParser)
}

/** The chain gets a request of its own, since it changes `url` and much else that a later listener would read. */
function copyOf(req: IncomingMessage): IncomingMessage {
	const {method, url, headers, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor} = req
	const copy = new IncomingMessage(req.socket)
	copy.push(null)
	const fields = {method, url, rawHeaders, httpVersion, httpVersionMajor, httpVersionMinor}
	return Object.assign(copy, fields, {headers: {...headers}, complete: true, upgrade: true})
}

/** Keeps Node from giving a handshake to all listeners at once, of which two might answer it. */
function takeTurns(server: Server, own: UpgradeListener, settings: Settings): void {
	const {emit} = server
	server.emit = (event: string, ...args: unknown[]) => {
		const isShared = event === 'upgrade' && server.listenerCount(event) > 1 && isHandshake(args[0] as IncomingMessage)
		if (!isShared) return Reflect.apply(emit, server, [event, ...args])
		const [req, socket, head] = args as Handshake
		const copy = copyOf(req)
		const listeners = server.rawListeners(event).filter(listener => listener !== own) as UpgradeListener[]
		const others = new Neighbours(server, listeners, [req, socket, head])
		others.takeFirst(req).then(isTaken => isTaken || emitAsRequest(server, [copy, socket, head], settings, others))
		return true
	}
}

/**
 * Turns WebSockets on, so that their handshakes pass through the chain like any request.
 * The result is `serve`'s option `upgrade`, and can also be called with a server of your own.
 *
 * @example
 * await serve(app, {upgrade: webSockets({origin: 'https://app.example.com'})})
 */
export function webSockets(options?: WebSocketOptions): (server: AnyServer) => void {
	if (options && 'listen' in options) throw new DxError('DX_BAD_OPTION', 'Call it: {upgrade: webSockets()}')
	loadWs()
	const settings = settingsOf('webSockets()', defaultSettings, options)
	return anyServer => {
		const server = anyServer as UpgradeServer
		if (server[enabledKey]) return
		server[enabledKey] = true
		keepOtherUpgradesOrdinary(server)
		const own: UpgradeListener = (req, socket, head) => {
			if (isHandshake(req)) emitAsRequest(server, [req, socket, head], settings)
			else if (server.listenerCount('upgrade') === 1) socket.destroy()
		}
		takeTurns(server.on('upgrade', own), own, settings)
	}
}
