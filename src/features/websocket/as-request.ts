import {type IncomingMessage, type Server, ServerResponse} from 'node:http'
import type {Socket} from 'node:net'
import type {Neighbours} from './neighbours.js'
import type {Settings} from './options.js'

/** A connection that Node has let go of, and that may become a WebSocket. */
export interface Upgrade {
	readonly socket: Socket
	/** What the client sent after its headers. */
	readonly head: Buffer
	readonly settings: Settings
	/** Whether the handshake has reached `setWebSocket`, so that whatever the chain answers stands. */
	isClaimed: boolean
	/**
	 * Ends the response, so that middleware which wraps `res`, such as express-session, sets its headers and saves. Then
	 * stops treating the connection as HTTP, and calls `onReleased` unless another listener has taken it meanwhile.
	 */
	release(onReleased: () => void): void
}

const upgradeKey = Symbol.for('dx-server.upgrade')

type UpgradeRequest = IncomingMessage & {[upgradeKey]?: Upgrade}
type Handshake = [req: UpgradeRequest, socket: Socket, head: Buffer]

export function upgradeOf(req: UpgradeRequest): Upgrade | undefined {
	return req[upgradeKey]
}

/**
 * Gives the handshake a response, and does for it what Node does for any other. Among `others`, the response gets its
 * socket only once the handshake is known to be the chain's. Until then Node keeps what is written to it.
 */
export function emitAsRequest(
	server: Server,
	[req, socket, head]: Handshake,
	settings: Settings,
	others?: Neighbours,
): void {
	const res = new ServerResponse(req)
	const onDrain = () => res.emit('drain')
	const onEnd = () => (res.socket || !others?.haveAnswered) && socket.destroy()
	const upgrade: Upgrade = {socket, head, settings, isClaimed: false, release}
	function connect() {
		if (res.socket) return
		socket.on('drain', onDrain)
		res.assignSocket(socket)
	}
	let onReleased: (() => void) | undefined
	const isSwitching = () => onReleased !== undefined && res.statusCode === 101
	function release(listener: () => void) {
		onReleased = listener
		res.statusCode = 101
		res.end()
	}
	function letGo() {
		if (others?.haveAnswered) return leave()
		connect()
		socket.off('drain', onDrain).off('end', onEnd)
		onReleased?.()
	}
	function leave() {
		res.destroyed = true
		res.emit('close')
	}
	replaceEnd(res, isSwitching, letGo)
	socket.on('error', () => {}).on('end', onEnd)
	if (socket.readableEnded) onEnd()
	res.shouldKeepAlive = false
	res.on('finish', () => socket.destroySoon())
	if (others === undefined) connect()
	else {
		whenHeadIsWritten(res, async status => {
			if (isSwitching()) return
			if (upgrade.isClaimed ? others.haveAnswered : await others.takeInstead(status)) leave()
			else connect()
		})
	}
	req[upgradeKey] = upgrade
	server.emit('request', req, res)
}

/** While `applies`, the end of `res` makes its head but sends nothing, and calls `instead` once. */
function replaceEnd(res: ServerResponse, applies: () => boolean, instead: () => void): void {
	const {end} = res
	let hasEnded = false
	res.end = (...args: unknown[]) => {
		if (!applies()) return Reflect.apply(end, res, args)
		if (hasEnded) return res
		hasEnded = true
		if (!res.headersSent) res.writeHead(res.statusCode)
		instead()
		return res
	}
}

function whenHeadIsWritten(res: ServerResponse, listener: (status: number) => void): void {
	const {writeHead} = res
	res.writeHead = (...args: unknown[]) => {
		Reflect.apply(writeHead, res, args)
		queueMicrotask(listener.bind(undefined, res.statusCode))
		return res
	}
}
