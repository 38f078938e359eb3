// Gives the call of a fetch handler Node's `req` and `res`, so that it can go on as one of Node's requests.
import type {IncomingMessage, ServerOptions, ServerResponse} from 'node:http'
import {defer} from '../../fetch/platforms.js'
import type {FetchTransport} from '../../fetch/transport.js'
import {closeQueued} from '../internals.js'
import {IncomingMessage as NodeRequest, ServerResponse as NodeResponse} from '../node-http.js'
import {NodeTransport} from '../transport.js'
import {dropBody, requestFor} from './request.js'
import {ReplySocket} from './socket.js'

class BridgedTransport extends NodeTransport {
	override readonly call: FetchTransport

	constructor(origin: FetchTransport, req: IncomingMessage, res: ServerResponse) {
		super(req, res, origin.exchange.options, undefined, origin.exchange)
		this.call = origin
		const {phase, reply} = origin.exchange
		if (reply && (phase === 'writing' || phase === 'done')) this.claim(reply)
	}

	override waitUntil(work: Promise<unknown>): void {
		this.call.waitUntil(work)
	}

	override onEnd(listener: (isComplete: boolean) => void): void {
		this.call.onEnd(listener)
	}

	/** A body that nobody reads costs nothing here. */
	override prepare(): void {}
}

/** Tells `req` and `res` of the end, as Node's server does. */
function close({req, res, call}: BridgedTransport, isComplete: boolean): void {
	if (!isComplete) {
		req.destroy(Object.assign(new Error('aborted'), {code: 'ECONNRESET'}))
		closeQueued(res)
		return void req.socket.destroy()
	}
	if (call.exchange.transport === call) {
		res.finished = true
		process.nextTick(() => res.emit('finish'))
	}
	// After Node's own 'finish', which comes in a later tick.
	defer(() => {
		if (req.readableFlowing === null) dropBody(req, call)
		closeQueued(res)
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
	if (origin.head) {
		Object.assign(res.writeHead(origin.status, origin.head.list), {socket})
		bridges.set(origin, bridged)
	} else {
		for (const listener of origin.drainListeners?.splice(0) ?? []) bridged.onDrain(listener)
		socket.carry(res)
		exchange.transport = bridged
	}
	if (origin.ending) close(bridged, origin.ending === 'complete')
	else origin.onEnd(isComplete => close(bridged, isComplete))
	return bridged
}
