import type {Socket} from 'node:net'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {noop} from '../../../base/promise.js'
import type {AnyServer} from './options.js'

/** How long to go on emptying the queue if clients fill it as fast, and how long to wait for a short turn. */
const patience = {filling: 3000, busy: 300}
/** In a longer turn, connections may have queued up since Node looked. */
const shortTurn = 0.5

/**
 * Closes the port. The system completes connections before Node sees them, and resets those still queued when the port
 * closes, so they are fetched first. Node fetches one per turn of its loop; they are served only afterwards, which
 * keeps the turns short and their clients from coming back for more.
 */
export async function stopListening(server: AnyServer, onClosed: () => void): Promise<void> {
	const fetched: Socket[] = []
	const restore = replace(server, {
		pauseOnConnect: true,
		emit: divertConnections(server, socket => fetched.push(socket.on('error', noop))),
		// `close` would drop idle connections, also those with a request on its way or a reply still being sent.
		closeIdleConnections: noop,
	})
	await untilQuiet(fetched)
	server.close(onClosed)
	restore()

	for (const socket of fetched) {
		if (socket.destroyed) continue
		server.emit('connection', socket)
		socket.resume()
	}
}

async function untilQuiet(fetched: readonly Socket[]): Promise<void> {
	// The rest of the present turn polls for nothing, so it does not count as a quiet one.
	await nextTurn()
	for (const begin = performance.now(); ; ) {
		const [count, start] = [fetched.length, performance.now()]
		await nextTurn()
		const now = performance.now()
		const limit = fetched.length > count ? patience.filling : now - start > shortTurn ? patience.busy : 0
		if (now - begin >= limit) return
	}
}

function divertConnections(server: AnyServer, take: (socket: Socket) => unknown) {
	const {emit} = server
	return (...args: unknown[]) =>
		args[0] === 'connection' ? take(args[1] as Socket) : Reflect.apply(emit, server, args)
}

/** Assigns `values`, and returns a function that takes that back. */
function replace(target: object, values: object): () => void {
	const before = Object.getOwnPropertyDescriptors(target)
	Object.assign(target, values)
	return () => {
		for (const name of Object.keys(values)) {
			const descriptor = before[name]
			if (descriptor) Object.defineProperty(target, name, descriptor)
			else Reflect.deleteProperty(target, name)
		}
	}
}
