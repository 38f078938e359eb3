// Gives the call of a fetch handler Node's `req` and `res`, so that it can go on as one of Node's requests.
import type {IncomingMessage, ServerOptions, ServerResponse} from 'node:http'
import type {HeaderList} from '../../../core/head.js'
import type {FetchTransport} from '../../fetch/transport.js'
import {IncomingMessage as NodeRequest, ServerResponse as NodeResponse} from '../node-http.js'
import {NodeTransport} from '../transport.js'
import {requestFor} from './request.js'
import {ReplySocket} from './socket.js'

class BridgedTransport extends NodeTransport {
	override readonly call: FetchTransport

	constructor(origin: FetchTransport, req: IncomingMessage, res: ServerResponse) {
		super(req, res, origin.exchange.options, undefined, origin.exchange)
		this.call = origin
		this.isTaken = origin.isTaken
		this.wasCut = origin.wasCut
		this.resListeners = origin.resListeners
		if (origin.claimed) this.claim(origin.claimed)
	}

	override onEnd(listener: (isComplete: boolean) => void): void {
		this.call.onEnd(listener)
	}

	/** A body that nobody reads costs nothing here. */
	override prepare(): void {}
}

function closeWith(origin: FetchTransport, {req, res}: NodeTransport, socket: ReplySocket): void {
	origin.onEnd(isComplete => {
		if (isComplete && !res.socket) res.emit('finish')
		// After Node's own 'finish', which comes in a later tick.
		setImmediate(() => {
			if (isComplete && req.complete) req.resume()
			else req.destroy(Object.assign(new Error('aborted'), {code: 'ECONNRESET'}))
			if (!res.socket) res.emit('close')
			socket.destroy()
		})
	})
}

const bridges = new WeakMap<FetchTransport, NodeTransport>()

/** Makes Node's transport the request's. If the reply has begun, its `res` can only tell of that reply. */
export function bridgeFrom(origin: FetchTransport): NodeTransport {
	const made = bridges.get(origin)
	if (made) return made
	const {exchange} = origin
	const {IncomingMessage = NodeRequest, ServerResponse = NodeResponse} =
		(exchange.options as {serverOptions?: ServerOptions}).serverOptions ?? {}
	const socket = new ReplySocket(origin)
	const req = requestFor(origin, socket as never, IncomingMessage)
	const res = new ServerResponse(req)
	const bridged = new BridgedTransport(origin, req, res)
	closeWith(origin, bridged, socket)
	if (origin.head) {
		res.writeHead(origin.status, (exchange.head as HeaderList).list)
		bridges.set(origin, bridged)
		return bridged
	}
	for (const listener of origin.drainListeners?.splice(0) ?? []) bridged.onDrain(listener)
	socket.carry(res)
	exchange.transport = bridged
	return bridged
}
