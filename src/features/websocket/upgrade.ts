import {type IncomingMessage, type Server, ServerResponse} from 'node:http'
import type {Socket} from 'node:net'
import {hasBody} from '../../helpers/body-source.js'
import {DxError} from '../../helpers/errors.js'
import {noop} from '../../helpers/promise.js'
import type {AnyServer} from '../../index.js'
import {loadWs} from './library.js'
import {defaultSettings, type Settings, settingsOf, type WebSocketOptions} from './options.js'

/** A connection that Node has let go of, and that may become a WebSocket. */
export interface Upgrade {
	readonly socket: Socket
	/** What the client sent after its headers. */
	readonly head: Buffer
	readonly settings: Settings
	/** Stops treating the connection as HTTP. */
	release(): void
}

const upgradeKey = Symbol.for('dx-server.upgrade')
const enabledKey = Symbol.for('dx-server.webSockets')

type HttpSocket = Socket & {
	_httpMessage?: ServerResponse | null
	parser?: {onIncoming(req: UpgradeRequest, keepAlive: boolean): number} | null
	server?: UpgradeServer
}
type UpgradeRequest = IncomingMessage & {upgrade?: boolean; [upgradeKey]?: Upgrade}
type UpgradeServer = Server & {shouldUpgradeCallback?(req: IncomingMessage): boolean; [enabledKey]?: true}

export function upgradeOf(req: UpgradeRequest): Upgrade | undefined {
	return req[upgradeKey]
}

/** Whether the request's server was given to `webSockets()`. */
export function takesWebSockets(req: IncomingMessage): boolean {
	return (req.socket as HttpSocket).server?.[enabledKey] === true
}

export function asksForWebSocket(req: IncomingMessage): boolean {
	return req.method === 'GET' && req.headers.upgrade?.toLowerCase() === 'websocket'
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

/** Gives the handshake a response, and does for it what Node does for any other. */
function emitAsRequest(server: Server, req: UpgradeRequest, socket: Socket, head: Buffer, settings: Settings): void {
	const res = new ServerResponse(req)
	const onDrain = () => res.emit('drain')
	const onEnd = () => socket.destroy()
	socket.on('error', noop).on('drain', onDrain).on('end', onEnd)
	res.shouldKeepAlive = false
	res.assignSocket(socket)
	res.on('finish', () => socket.destroySoon())
	req[upgradeKey] = {socket, head, settings, release: () => socket.off('drain', onDrain).off('end', onEnd)}
	server.emit('request', req, res)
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
	const settings = settingsOf(defaultSettings, options)
	return anyServer => {
		const server = anyServer as UpgradeServer
		if (server[enabledKey]) return
		server[enabledKey] = true
		keepOtherUpgradesOrdinary(server)
		server.on('upgrade', (req: IncomingMessage, socket: Socket, head: Buffer) => {
			// An earlier listener, such as a bundler's for hot reloading, may have taken the socket.
			if (socket.destroyed || socket.listenerCount('data') > 0) return
			if (isHandshake(req)) emitAsRequest(server, req, socket, head, settings)
			else if (server.listenerCount('upgrade') === 1) socket.destroy()
		})
	}
}
