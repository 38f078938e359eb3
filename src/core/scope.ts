import {AsyncLocalStorage} from 'node:async_hooks'
import {DxError} from '../base/errors.js'
import type {Path} from '../parse/path.js'
import {keepTickShape} from '../transports/node/tick-shape.js'
import type {Cell} from './context.js'
import type {Exchange, MatchedRoute, Outcome} from './exchange.js'

/** The contexts of a request, or of one `runInScope`. */
export class Contexts {
	/** A list, newest first. A request has few contexts, and a Map would cost more to make than it saves. */
	newest: Cell | undefined = undefined
	/** Those with a `dispose` that has not run: loading, or loaded and then in the order in which they loaded. */
	undisposed: Cell[] | undefined = undefined
	/** No context with a `dispose` may load any more. */
	closed = false
	/** What the disposers were told, for a context that loads too late to be among them. */
	outcome: Outcome | undefined = undefined
}

/** The place of a step within mounts. */
export interface Mount {
	/** The normalised path up to here. */
	readonly base: string
	readonly pattern: string
	readonly params: MatchedRoute['params']
	/** Whether `req.url` lacks the base, as it does inside Express and connect steps. */
	readonly stripped: boolean
	/** The `req.url` that `path` was read from. */
	url: string | undefined
	/** The path after `base`. */
	path: Path | undefined
}

/** What running code belongs to. Most requests have just one. */
export class Scope {
	readonly exchange: Exchange | undefined
	readonly contexts: Contexts
	readonly mount: Mount | undefined
	/** Once this aborts, setters in the scope change nothing. */
	readonly until: AbortSignal | undefined
	/** Whether this is the scope of the writer and the disposers. */
	readonly closing: boolean

	constructor(
		exchange: Exchange | undefined,
		contexts: Contexts,
		mount: Mount | undefined,
		until: AbortSignal | undefined,
		closing: boolean,
	) {
		this.exchange = exchange
		this.contexts = contexts
		this.mount = mount
		this.until = until
		this.closing = closing
	}

	withMount(mount: Mount | undefined): Scope {
		return new Scope(this.exchange, this.contexts, mount, this.until, this.closing)
	}

	forClosing(): Scope {
		return new Scope(this.exchange, this.contexts, this.mount, undefined, true)
	}
}

export interface RequestScope extends Scope {
	readonly exchange: Exchange
}

// A loader or a bundler may evaluate this module twice. Both copies must see the same scope.
const storageKey = Symbol.for('dx-server.storage.1')
const shared = globalThis as {[storageKey]?: AsyncLocalStorage<Scope>}
shared[storageKey] ??= new AsyncLocalStorage()
export const storage = shared[storageKey]
keepTickShape()

export function outsideRequest(name: string): DxError {
	return new DxError(
		'DX_NO_REQUEST',
		`${name} was used outside a request. Either it ran at start-up or before dxServer(req, res), ` +
			'or a pool or an emitter called back without the scope: wrap that callback in bindScope().',
	)
}

/** The current scope. `name` is the caller's, for the error if there is no request. */
export function requestScope(name: string): RequestScope {
	const scope = storage.getStore()
	if (scope?.exchange === undefined) throw outsideRequest(name)
	return scope as RequestScope
}

/** Runs `fn` in a scope of this request: the current one if it is, else the outermost. */
export function enter<Result>(exchange: Exchange, fn: () => Result): Result {
	return storage.getStore()?.exchange === exchange ? fn() : storage.run(exchange.scope, fn)
}

export function enterClosing<Result>(exchange: Exchange, fn: () => Result): Result {
	exchange.closingScope ??= exchange.scope.forClosing()
	return storage.run(exchange.closingScope, fn)
}

/** Whether the caller is this request's writer, or a hook or a disposer that the writer runs. */
export function isClosing(exchange: Exchange): boolean {
	const scope = storage.getStore()
	return scope?.closing === true && scope.exchange === exchange
}
