import type {IncomingMessage, ServerResponse} from 'node:http'
import type {ServerHttp2Stream} from 'node:http2'
import type {Transform} from 'node:stream'
import type {TLSSocket} from 'node:tls'
import {setHeaders} from '../parse/headers.js'
import type {Path} from '../parse/path.js'
import {preferOneWrite} from '../transports/node/one-write.js'
import type {Gate} from './gate.js'
import type {Course} from './link.js'
import type {Pending} from './pending.js'
import type {Reply} from './reply.js'
import {Contexts, Scope} from './scope.js'

/**
 * Which proxies may speak for the client: all (`true`), the nearest few (a number), those at given addresses or
 * subnets (also `loopback`, `linklocal` and `uniquelocal`), or those that a function accepts.
 */
export type TrustProxy = boolean | number | string | readonly string[] | ((address: string, hop: number) => boolean)

/** Options of `dxServer` and `serve`. */
export interface DxServerOptions {
	/** Indents what `setJson` sends. */
	jsonBeautify?: boolean
	/** Sends bodies in memory without an ETag. */
	disableEtag?: boolean
	/** The most bytes of a request body. Default: 102,400. */
	bodyLimit?: number
	/** Whose `X-Forwarded-*` headers count. Default: nobody's. */
	trustProxy?: TrustProxy
	/** Takes the reports of 5xx errors in place of the console. It runs in the request's scope. */
	onError?: (error: unknown) => unknown
}

/** How a request ended. */
export interface Outcome {
	/** The reply's status, or 499 if the client left before there was one. */
	readonly status: number
	/** Whether the reply was cut short. For `dispose`, also whether a step was abandoned. */
	readonly aborted: boolean
	/** The error that nobody caught, if there was one. */
	readonly error: unknown
}

/** Holds what was thrown, which may be `undefined`. */
export interface Failure {
	readonly error: unknown
}

/** The route that a request matched. */
export interface MatchedRoute {
	/** As the route was declared: `GET` also for a HEAD request, and `ALL` for any method. */
	readonly method: string
	/** With the prefixes of its mounts. */
	readonly pattern: string
	/** With the params of its mounts. */
	readonly params: Readonly<Record<string, string | string[] | undefined>>
}

/** What a `transformReply` function sees. */
export interface ReplyHead {
	readonly status: number
	/** By lower-case name. */
	readonly headers: ReturnType<ServerResponse['getHeaders']>
	/** Whether each chunk must reach the client at once. */
	readonly live: boolean
}

export interface TransformHook {
	make(head: ReplyHead): Transform | undefined
	keepsLength: boolean
}

/** Routes that a request went past, kept to tell a 405 from a 404. */
export interface Passed {
	readonly earlier: Passed | undefined
	/** The methods for which these routes have the request's path. */
	methods(): string[]
}

/** What `serve` shares with its requests. */
export interface Host {
	readonly shutdown: AbortSignal
	/** Requests with contexts still to dispose, which a shutdown waits for. */
	readonly undisposed: Set<Exchange>
}

const exchangeKey = Symbol.for('dx-server.exchange')

interface Tagged {
	[exchangeKey]?: Exchange
}

/** All that is known of one request. Every field exists from the start, so that the engine sees one shape. */
export class Exchange {
	readonly req: IncomingMessage
	/** The response, which may still lack `waitingHeaders`. Only the quickest paths use it. */
	readonly bareRes: ServerResponse
	/**
	 * Names and values from `setHeader`, while nothing can look for them on `res`. Node writes such a list much faster
	 * than headers that were set one by one.
	 */
	waitingHeaders: string[] | undefined = []
	options: DxServerOptions
	readonly host: Host | undefined
	/** Kept, because a socket that has closed no longer tells these. */
	readonly peerAddress: string | undefined
	readonly isEncrypted: boolean
	readonly scope: Scope
	/** The scope of the writer and of what it calls. */
	closingScope: Scope | undefined = undefined

	/** The `req.url` that `path` was read from. */
	url: string | undefined = undefined
	path: Path | undefined = undefined
	route: MatchedRoute | undefined = undefined
	/** A route ran and has not called `next`. */
	routeOwesReply = false
	passed: Passed | undefined = undefined

	reply: Reply | undefined = undefined
	statusSet = false
	/** The error that nobody caught. */
	failure: Failure | undefined = undefined
	/** An error that a step's `next()` gave and the step did not pass on. */
	swallowed: Failure | undefined = undefined
	reported: unknown[] | undefined = undefined
	/** The course whose promise was returned last, by which its caller knows that promise. */
	lastCourse: Course | undefined = undefined
	/** The work whose promise was returned last, as long as no code outside the toolkit has got that promise. */
	unseen: Pending | undefined = undefined

	/** Code outside the toolkit holds `req`. */
	reqExposed = false
	/** Code outside the toolkit holds `res`. */
	exposed = false
	/** Other code will write the reply. */
	taken = false
	/** A step ended while the rest of the chain was still running. */
	abandoned = false
	/** The chain has ended. */
	settled = false
	/** The writer has begun, so setters come too late. */
	writing = false
	sealed = false
	wasCut = false
	watched = false
	/** Set once the request is done. */
	outcome: Outcome | undefined = undefined

	gate: Gate | undefined = undefined
	aborter: AbortController | undefined = undefined
	disposal: Promise<Failure | undefined> | undefined = undefined
	headerHooks: ((head: {status: number}) => void)[] | undefined = undefined
	transformHooks: TransformHook[] | undefined = undefined
	doneHooks: ((outcome: Outcome) => unknown)[] | undefined = undefined
	errorHooks: ((error: unknown) => unknown)[] | undefined = undefined
	/** Tells a bridge that a setter was called, or that a `res.end` is being held back. */
	onAnswer: (() => void) | undefined = undefined
	/** Called when the request is settled, done and disposed. */
	onRelease: (() => void) | undefined = undefined

	constructor(req: IncomingMessage, res: ServerResponse, options: DxServerOptions, host: Host | undefined) {
		this.req = req
		this.bareRes = res
		this.options = options
		this.host = host
		const socket = req.socket as Partial<TLSSocket> | undefined
		this.peerAddress = socket?.remoteAddress
		this.isEncrypted = socket?.encrypted === true
		if (socket && req.httpVersionMajor === 1) preferOneWrite(req.socket)
		this.scope = new Scope(this, new Contexts(), undefined, undefined, false)
		;(req as Tagged)[exchangeKey] = this
	}

	/** The response, with every header that was set. From now on no header waits. */
	get res(): ServerResponse {
		const {bareRes, waitingHeaders} = this
		if (waitingHeaders === undefined) return bareRes
		this.waitingHeaders = undefined
		if (!bareRes.headersSent) setHeaders(bareRes, waitingHeaders)
		return bareRes
	}

	/** The reply's status. Once the head is given, other code can still change `res.statusCode`, to no effect. */
	get status(): number {
		const res: ServerResponse & {_header?: unknown; stream?: ServerHttp2Stream} = this.bareRes
		if (!this.exposed) return res.statusCode
		const sent = typeof res._header === 'string' ? res._header.slice(9, 12) : res.stream?.sentHeaders?.[':status']
		return Number(sent ?? this.gate?.heldStatus ?? res.statusCode)
	}

	/** Whether Node has the head. A gate may make `res.headersSent` say so earlier. */
	get isCommitted(): boolean {
		return this.gate?.committed ?? this.res.headersSent
	}
}

export function exchangeOf(req: IncomingMessage): Exchange | undefined {
	return (req as Tagged)[exchangeKey]
}
