import {setMaxListeners} from 'node:events'
import type {IncomingMessage, ServerResponse} from 'node:http'
import type {Http2Server} from 'node:http2'
import {chain, checkSteps, type Step} from '../core/chain.js'
import {runRequest} from '../core/dx-server.js'
import {expose} from '../core/events.js'
import {Exchange, type Host} from '../core/exchange.js'
import {storage} from '../core/scope.js'
import {bodySettings} from '../helpers/body-options.js'
import {isDiscarded} from '../helpers/body-source.js'
import {DxError} from '../helpers/errors.js'
import {noop} from '../helpers/promise.js'
import {compileTrust} from '../request/client.js'
import {Connections} from './connections.js'
import {limitSlowHttp2Clients} from './http2-timeouts.js'
import {listen, makeServer, timeoutsOf, urlOf} from './listen.js'
import type {RunningServer, ServeOptions} from './options.js'
import {drain} from './shutdown.js'
import {closeOnSignals} from './signals.js'

function checkOptions({bodyLimit, trustProxy, shutdownTimeout = 0}: ServeOptions): void {
	bodySettings({bodyLimit})
	if (trustProxy) compileTrust(trustProxy)
	if (typeof shutdownTimeout !== 'number' || !(shutdownTimeout >= 0)) {
		throw new DxError('DX_BAD_OPTION', `shutdownTimeout must be a number of milliseconds, not ${shutdownTimeout}`)
	}
}

/** Sends `100 Continue` only once the body is wanted, so that a client need not send one that will be refused. */
function continueOnRead(req: IncomingMessage, res: ServerResponse): void {
	const read = req._read
	req._read = size => {
		req._read = read
		if (!res.headersSent && !isDiscarded(req)) res.writeContinue()
		req._read(size)
	}
}

/**
 * Serves a chain, and closes gracefully on SIGTERM and SIGINT.
 *
 * @example
 * const {url} = await serve(app, {port: 8080})
 */
export async function serve(app: Step, options: ServeOptions = {}): Promise<RunningServer> {
	checkSteps('serve()', [app])
	checkOptions(options)
	const run = chain(app)
	const server = options.server ?? makeServer(options)
	const connections = new Connections(server)
	const shutdown = new AbortController()
	setMaxListeners(0, shutdown.signal)
	const host: Host = {shutdown: shutdown.signal, undisposed: new Set()}
	let closing: Promise<void> | undefined

	function onRequest(req: IncomingMessage, res: ServerResponse) {
		if (closing && req.httpVersionMajor === 1) res.shouldKeepAlive = false
		const exchange = new Exchange(req, res, options, host)
		// Other listeners of such a server may hold `req` and `res`.
		if (options.server) expose(exchange)
		storage.run(exchange.scope, runRequest, exchange, run, noop)
	}
	server.on('request', onRequest)
	server.on('checkContinue', (req: IncomingMessage, res: ServerResponse) => {
		continueOnRead(req, res)
		server.emit('request', req, res)
	})
	if (options.http2 && !options.server) limitSlowHttp2Clients(server as Http2Server, timeoutsOf(options))
	options.upgrade?.(server)
	await listen(server, options)
	// Such as a failure to accept a connection, which must not end the process.
	server.on('error', error => console.error(error))

	const deadline = new AbortController()
	const forgetSignals = closeOnSignals({close, force: () => deadline.abort()})

	async function closeOnce() {
		const timer = setTimeout(() => deadline.abort(), Math.min(options.shutdownTimeout ?? 10_000, 2 ** 31 - 1))
		try {
			const drained = drain(server, connections, host, deadline.signal)
			shutdown.abort()
			await drained
			await options.onClose?.()
		} finally {
			clearTimeout(timer)
			forgetSignals()
		}
	}
	function close() {
		closing ??= closeOnce()
		return closing
	}
	return {url: urlOf(server), server, close, [Symbol.asyncDispose]: close}
}
