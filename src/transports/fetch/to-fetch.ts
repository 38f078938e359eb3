import {createServer, type ServerOptions} from 'node:http'
import {DxError, kindOf} from '../../base/errors.js'
import {checkOptions, longestDelay, rules} from '../../base/options.js'
import {chain, type DxServerOptions, dxServer, type Step} from '../../index.js'
import {serveRules} from '../node/serve/check-options.js'
import {send} from './send.js'
import {MemorySocket} from './socket-pair.js'

/** Options of `toFetch`. */
export interface ToFetchOptions extends DxServerOptions {
	/** The peer's address for `getIp()`, which a `Request` does not carry. Default: none. */
	ip?: string | ((request: Request) => string | null | undefined)
	/** Passed to Node's `createServer`. */
	serverOptions?: ServerOptions
	/** How long `close()` waits for handlers that go on although their client has left. Default: 10,000. */
	shutdownTimeout?: number
}

/** A test may pass on the options that it gives to `serve`. */
const toFetchRules = {
	...serveRules,
	trustProxy: rules.any,
	ip: rules.any,
	serverOptions: rules.any,
	shutdownTimeout: rules.lenient(rules.amount),
}

/** A chain as a fetch handler. */
export interface ChainFetch {
	/** Resolves once the reply's headers are written. */
	(request: Request): Promise<Response>
	/** Cuts the requests that are open, as if their clients had left, and waits for their dispose. */
	close(): Promise<void>
}

/**
 * Turns a chain into a fetch handler. Each request passes through Node's real HTTP code, in memory, so all that works
 * on a port works here. Bodies stream both ways, and the request's signal reaches `getSignal()`.
 *
 * @example
 * export default {fetch: toFetch(app)}
 */
export function toFetch(app: Step, options: ToFetchOptions = {}): ChainFetch {
	const {ip, serverOptions = {}, shutdownTimeout = 10_000} = checkOptions('toFetch()', options, toFetchRules)
	const {jsonBeautify, disableEtag, bodyLimit, trustProxy, onError} = options
	const dxOptions = {jsonBeautify, disableEtag, bodyLimit, trustProxy, onError}
	const run = chain(app)
	const sockets = new Set<MemorySocket>()
	const running = new Set<Promise<unknown>>()
	const server = createServer(serverOptions, (req, res) => {
		const released: Promise<unknown> = dxServer(req, res, dxOptions)(() => run()).then(() => running.delete(released))
		running.add(released)
	})

	async function handle(request: Request): Promise<Response> {
		if (typeof request?.url !== 'string' || !request.signal) {
			throw new DxError('DX_BAD_ARGUMENT', `A fetch handler needs a Request, not ${kindOf(request)}`)
		}
		request.signal.throwIfAborted()
		const [near, far] = MemorySocket.pair()
		far.remoteAddress = (typeof ip === 'function' ? ip(request) : ip) ?? undefined
		if (request.url.startsWith('https:')) far.encrypted = true
		sockets.add(far.on('close', () => sockets.delete(far)))
		server.emit('connection', far)
		return send(request, near, far).catch(error => {
			far.destroy()
			throw error
		})
	}

	function close(): Promise<void> {
		for (const socket of sockets) socket.destroy()
		return new Promise(resolve => {
			const timer = setTimeout(resolve, Math.min(shutdownTimeout, longestDelay))
			Promise.all(running).then(() => resolve(clearTimeout(timer)))
		})
	}
	return Object.assign(handle, {close})
}
