import type {Server} from 'node:http'
import {createServer} from '../node/node-http.js'
import type {NativeServer} from './runtimes.js'

const trafficEvents: unknown[] = ['request', 'upgrade', 'connection', 'connect', 'checkContinue']

/** The server of Bun or Deno, and its shutdown. */
export interface Original {
	readonly native: NativeServer
	close(): Promise<void>
	cutRequests(): void
	/** Has `server` take the port. */
	moveTo(server: Server): void
}

/**
 * A server of Node's that tells of the runtime's own, for `serve`'s result. A library such as socket.io needs the
 * traffic itself, so when one listens for that, the port moves to this server.
 */
export function standInFor({native, close, cutRequests, moveTo}: Original) {
	const server = createServer()
	const members = {
		address: () => native.address,
		ref: () => native.ref() ?? server,
		unref: () => native.unref() ?? server,
		closeAllConnections: cutRequests,
		close(callback?: (error?: unknown) => void) {
			close().then(() => callback?.(), callback)
			return server
		},
	}
	Object.defineProperty(Object.assign(server, members), 'listening', {configurable: true, value: true})
	function onListener(event: unknown) {
		if (!trafficEvents.includes(event)) return
		stopStandingIn(['listening'])
		moveTo(server)
	}
	/** Makes it an ordinary server, or only the members named. */
	function stopStandingIn(names = ['listening', ...Object.keys(members)]) {
		server.off('newListener', onListener)
		for (const name of names) Reflect.deleteProperty(server, name)
	}
	return {server: server.on('newListener', onListener), stopStandingIn}
}
