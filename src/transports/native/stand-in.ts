import type {Server} from 'node:http'
import {createServer} from '../node/node-http.js'
import type {NativeServer} from './runtimes.js'

const trafficEvents: unknown[] = ['request', 'upgrade', 'connection', 'connect', 'checkContinue']

/**
 * A server of Node's that tells of `native`, for `serve`'s result. A library such as socket.io needs the traffic
 * itself, so `onNeeded` is called when one listens for that. The server is an ordinary one from then on.
 */
export function standInFor(
	native: NativeServer,
	close: () => Promise<void>,
	onNeeded: (server: Server) => void,
): Server {
	const server = createServer()
	const members = {
		address: () => native.address,
		ref: () => native.ref() ?? server,
		unref: () => native.unref() ?? server,
		close(callback?: (error?: unknown) => void) {
			close().then(() => callback?.(), callback)
			return server
		},
	}
	Object.defineProperty(Object.assign(server, members), 'listening', {configurable: true, value: true})
	return server.on('newListener', function onListener(event) {
		if (!trafficEvents.includes(event)) return
		server.off('newListener', onListener)
		for (const name of ['ref', 'unref', 'close', 'listening']) Reflect.deleteProperty(server, name)
		onNeeded(server)
	})
}
