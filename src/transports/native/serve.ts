import type {Server} from 'node:http'
import {setTimeout as sleep} from 'node:timers/promises'
import {noop} from '../../base/promise.js'
import {noArgs, runPart} from '../../core/chain.js'
import type {Step} from '../../core/step.js'
import {FetchTransport, type Site} from '../fetch/transport.js'
import {explain, portOf, urlAt} from '../node/serve/listen.js'
import type {RunningServer, ServeOptions} from '../node/serve/options.js'
import {serveOnNode} from '../node/serve/serve.js'
import {type Port, Shutdown} from '../node/serve/shutdown.js'
import {defaultTimeouts} from '../node/serve/timeouts.js'
import type {NativeServer, Runtime} from './runtimes.js'
import {standInFor} from './stand-in.js'

const lookInterval = 30_000
/** How long a server that is being replaced gets to give up its port. */
const handOverTime = 100

/** Cuts requests whose body takes longer than Node allows, until the function returned is called. */
function limitSlowBodies(open: Set<FetchTransport>): () => void {
	const waited = new WeakMap<FetchTransport, number>()
	const timer = setInterval(() => {
		for (const transport of open) {
			if (transport.body?.hasArrived !== false) continue
			waited.set(transport, (waited.get(transport) ?? -lookInterval) + lookInterval)
			if ((waited.get(transport) as number) >= defaultTimeouts.requestTimeout) transport.leave()
		}
	}, lookInterval).unref()
	return () => clearInterval(timer)
}

/** Serves a chain on the own server of Bun or Deno. */
export function serveNatively({platform, listen}: Runtime, app: Step, options: ServeOptions): RunningServer {
	const place = {port: portOf(options), host: options.host}
	let native: NativeServer
	try {
		const handle = (request: Request, env: unknown) => new FetchTransport(site, platform, request, env).handle()
		native = listen(place, handle, (options.upgrade as {native?: unknown} | undefined)?.native)
	} catch (error) {
		throw explain(error as NodeJS.ErrnoException, place)
	}
	const open = new Set<FetchTransport>()
	const stopLimiting = limitSlowBodies(open)
	const port: Port = {
		markLastReplies() {
			site.isDraining = true
		},
		stopListening: onClosed => void native.stop().finally(stopLimiting).then(onClosed),
		sweep: native.closeIdle,
		destroy() {
			native.cut()
			for (const transport of open) transport.leave()
		},
	}
	const shutdown = new Shutdown(port, options)
	const {host} = shutdown
	const site: Site = {run: () => runPart(app, noop, noArgs), options, host, open, work: host.work, isDraining: false}

	let moved: Promise<RunningServer> | undefined
	async function moveTo(server: Server): Promise<RunningServer> {
		shutdown.forgetSignals()
		await Promise.race([native.stop().finally(stopLimiting), sleep(handOverTime)])
		return serveOnNode(app, {...options, server, port: native.address.port})
	}
	const close = () => (moved ? moved.then(running => running.close()) : shutdown.close())
	const server = standInFor(native, close, standIn => {
		moved = moveTo(standIn)
	})
	return {url: urlAt(native.address, 'http'), server, close, [Symbol.asyncDispose]: close}
}
