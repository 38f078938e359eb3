// Runs a part of a chain again, as a request that has no client.
import type {IncomingHttpHeaders} from 'node:http'
import {onAbort} from '../base/abort.js'
import {noop} from '../base/promise.js'
import {addCell, type Cell} from '../core/cells.js'
import {keepAlive} from '../core/done.js'
import type {Exchange} from '../core/exchange.js'
import {type RequestScope, requestScope, storage} from '../core/scope.js'
import {headerOf, unshared} from '../parse/headers.js'
import {platformOf} from './fetch/platforms.js'
import {FetchTransport} from './fetch/transport.js'
import {nodeOf} from './node/objects.js'

/** Has the URL, the headers and the peer of its origin, and no body. */
class DetachedTransport extends FetchTransport {
	readonly #headers: IncomingHttpHeaders
	readonly #encrypted: boolean

	constructor(origin: Exchange, run: () => unknown) {
		const {transport, options, host} = origin
		const site = {run, options, host, ip: transport.address, open: [], work: new Set<Promise<void>>()}
		const context = {waitUntil: (work: Promise<unknown>) => keepAlive(origin, work.then(noop))}
		super(site, platformOf(undefined), new Request('http://localhost/'), transport.call?.env, context)
		Object.assign(this, {url: transport.url, baseUrl: transport.baseUrl})
		this.#headers = {...transport.headers, host: transport.header('host')}
		this.#encrypted = transport.encrypted
	}

	override get headers() {
		return this.#headers
	}

	override get encrypted() {
		return this.#encrypted
	}

	override header(name: string): string | undefined {
		return headerOf(this.#headers, name)
	}
}

/** Middleware keeps what it has found on `req` and `res.locals`, such as the user. */
function copyFindings(origin: Exchange, copy: Exchange): void {
	if (origin.transport.call === (origin.transport as unknown)) return
	const [from, to] = [nodeOf(origin), nodeOf(copy)]
	for (const [name, value] of Object.entries(from.req)) {
		if (!(name in to.req) && name !== 'res' && name !== 'next') Reflect.set(to.req, name, value)
	}
	if ('locals' in from.res) Object.assign(to.res, {locals: {...(from.res.locals as object)}})
}

/** Gives `copy` the contexts that are loaded, and returns those that it must load anew, as they will be disposed. */
function inheritContexts({cells}: RequestScope, copy: Exchange): Cell[] {
	const toLoad: Cell[] = []
	for (let cell = cells.newest; cell; cell = cell.older) {
		if (cell.state !== 'loaded' || cells.find(cell.owner) !== cell) continue
		if (cell.dispose) toLoad.unshift(cell)
		else Object.assign(addCell(copy.cells, cell.owner), {state: 'loaded', value: cell.value})
	}
	return toLoad
}

/**
 * Runs `fn`, usually a step's `next`, as a GET request of its own, which has this one's URL, headers, route and contexts
 * but no client. Its reply starts with the headers that are set so far, passes through its own hooks and is dropped, and its errors are reported. `signal` ends it as
 * a client's leaving would. A shutdown waits for it.
 */
export function runDetached(signal: AbortSignal, fn: () => unknown): void {
	const scope = requestScope('runDetached()')
	const origin = scope.exchange
	const transport = new DetachedTransport(origin, async () => {
		for (const {owner, args = []} of toLoad) await (owner as (...given: unknown[]) => unknown)(...args)
		return storage.run(requestScope('runDetached()').withMount(scope.mount), fn)
	})
	const copy = transport.exchange
	origin.detached ??= new WeakSet()
	const {route, answerer, errorHooks, vary, head} = origin
	Object.assign(copy, {route, answerer, vary, errorHooks: errorHooks?.slice(), detached: origin.detached.add(copy)})
	for (const [name, value = ''] of Object.entries(head.getHeaders())) copy.head.setHeader(name, unshared(value))
	const toLoad = inheritContexts(scope, copy)
	copyFindings(origin, copy)

	const answer = transport.handle()
	const stopListening = onAbort(signal, () => transport.leave(signal.reason))
	Promise.resolve(answer)
		.then(response => response?.body?.pipeTo(new WritableStream()))
		.then(stopListening, stopListening)
}
