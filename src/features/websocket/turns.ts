// Node gives a handshake to all listeners for `upgrade` at once, and two of them might answer it.
import type {IncomingMessage, Server} from 'node:http'
import type {UpgradeListener} from './neighbours.js'

const heldBack = new WeakSet<IncomingMessage>()
const originals = new WeakMap<UpgradeListener, UpgradeListener>()

const listenersOf = (server: Server) => server.rawListeners('upgrade') as UpgradeListener[]

/** Through `listener`, the server's `off` and `listeners` find the original, as they do for one added with `once`. */
function standInFor(server: Server, listener: UpgradeListener): UpgradeListener {
	const standIn: UpgradeListener = (...args) => heldBack.has(args[0]) || listener.apply(server, args)
	originals.set(standIn, listener)
	return Object.assign(standIn, {listener})
}

/** Makes `own` the first listener for `upgrade`, and puts the others, also later ones, behind stand-ins. */
export function listenFirst(server: Server, own: UpgradeListener): void {
	function arrange() {
		const others = listenersOf(server).filter(listener => listener !== own)
		if (others.length === server.listenerCount('upgrade') || others.every(other => 'listener' in other)) return
		server.removeAllListeners('upgrade').on('upgrade', own)
		for (const other of others) server.on('upgrade', 'listener' in other ? other : standInFor(server, other))
	}
	// A listener is added only after this event.
	server.on('newListener', event => event === 'upgrade' && process.nextTick(arrange))
	server.prependListener('upgrade', own)
	arrange()
}

/** Keeps Node from giving this handshake to the other listeners, and gives them for the caller to ask in turn. */
export function holdBack(server: Server, req: IncomingMessage): UpgradeListener[] {
	heldBack.add(req)
	return listenersOf(server).flatMap(listener => originals.get(listener) ?? [])
}
