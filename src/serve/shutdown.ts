import {Server as NetServer} from 'node:net'
import {setTimeout as sleep} from 'node:timers/promises'
import {disposeRequest} from '../core/disposal.js'
import {abandon} from '../core/done.js'
import type {Host} from '../core/exchange.js'
import {noop} from '../helpers/promise.js'
import type {Connections} from './connections.js'
import type {AnyServer} from './options.js'

/** Also how long an idle connection gets to deliver a request that is already on its way. */
const sweepInterval = 100
/** How long the disposers of requests that were cut get to roll back. */
const lastDisposal = 1000

/** Resolves when every connection has closed and every context is disposed, or soon after `deadline` aborts. */
export async function drain(server: AnyServer, connections: Connections, host: Host, deadline: AbortSignal) {
	let isClosed = false
	let wake = noop
	// The HTTP server's own close() would begin by dropping idle connections.
	NetServer.prototype.close.call(server, () => {
		isClosed = true
		wake()
	})
	while (!(isClosed && host.undisposed.size === 0) && !deadline.aborted) {
		connections.sweep()
		await new Promise<void>(resolve => {
			const timer = setTimeout(resolve, sweepInterval)
			wake = () => resolve(clearTimeout(timer))
		})
	}
	if (deadline.aborted) await cutRest(server, connections, host)
	// Stops the timer with which Node looks for slow clients.
	server.close(noop)
}

async function cutRest(server: AnyServer, connections: Connections, {undisposed}: Host): Promise<void> {
	connections.destroy()
	// A server of the user's own may have connections from before `serve` saw it.
	if ('closeAllConnections' in server) server.closeAllConnections()
	// Sockets say that they closed a moment later, and the requests on them must be done before `onClose`.
	await sleep(10)
	const disposals = [...undisposed].map(exchange => {
		abandon(exchange)
		return disposeRequest(exchange)
	})
	const patience = new AbortController()
	await Promise.race([Promise.all(disposals), sleep(lastDisposal, undefined, {signal: patience.signal}).catch(noop)])
	patience.abort()
}
