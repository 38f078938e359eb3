import type {OutgoingHttpHeaders, ServerResponse} from 'node:http'
import {pinnedHeaders} from '../../base/pinned-headers.js'
import {bindScope, getReq, type HeaderValues, onHeaders, type PendingReply, transformReply} from '../../index.js'
import {hopByHopHeaders, unshared} from '../../parse/headers.js'
import {readHeadArguments} from '../../transports/node/head-arguments.js'

const aboutOneRequest = ['ratelimit', 'ratelimit-policy', 'x-request-id']
const madeAnew = new Set([...hopByHopHeaders, ...aboutOneRequest, 'age', 'content-length', 'date'])

/** What middleware that compresses adds, which describes the recorded bytes on whichever side it stands. */
const ofEncoder = ['content-encoding', 'vary']
/** What the writer adds to any reply. */
const ofWriter = [...ofEncoder, 'content-type', 'etag']
/** What it adds to a file. */
const ofFile = [...ofWriter, 'accept-ranges', 'cache-control', 'last-modified']

/**
 * Tells the headers that the rest of the chain sets from those of the steps before the cache, which may be one user's.
 * The two take turns, and whatever changes during a turn belongs to whoever has it.
 */
export class OwnHeaders {
	readonly values: HeaderValues = {}
	private readonly res: ServerResponse
	/** The headers as the last turn left them. */
	private seen = new Map<string, string>()
	/** Which of the changes in this turn belong to the rest of the chain. */
	private own: 'all' | readonly string[] = []
	/** Both sides can set headers in this turn. */
	private isShared = false
	private isDoubtful = false

	constructor(res: ServerResponse) {
		this.res = res
		this.nextTurn('all')
		// Hooks run from the latest to the earliest. So the outer steps' header hooks come between these two.
		onHeaders(() => {
			this.nextTurn([])
			transformReply(() => void this.nextTurn('all'))
		})
		// Middleware before the cache may have wrapped `writeHead` to set headers, which happens before any hook.
		const {writeHead} = res
		// Bound, since a pool's callback may write the reply.
		const resumeAtHooks = bindScope(() => onHeaders(() => void this.nextTurn('all')))
		res.writeHead = (...args: unknown[]) => {
			const given = readHeadArguments(args.slice(1)).headers.map(([name]) => String(name).toLowerCase())
			this.nextTurn([...ofEncoder, ...given])
			if (!res.headersSent) resumeAtHooks()
			return Reflect.apply(writeHead, res, args)
		}
	}

	/** Runs the rest of the chain. An outer step gets control back at the first `await`, and may not wait in turn. */
	during(rest: () => unknown): unknown {
		let isOuterTurn = true
		const resume = () => {
			if (isOuterTurn && !this.res.headersSent) this.nextTurn('all')
			isOuterTurn = false
		}
		// Queued first, so one of the two comes before anything that the rest of the chain queues.
		queueMicrotask(resume)
		process.nextTick(resume)
		try {
			return rest()
		} finally {
			if (!this.res.headersSent) this.nextTurn([])
		}
	}

	/** Without a reply, code that has taken `res` will write one while the outer steps are at work too. */
	afterReturn(reply: PendingReply | undefined): void {
		this.nextTurn(reply === undefined || reply.kind === 'file' ? ofFile : ofWriter)
		this.isShared = reply === undefined
	}

	/** Takes the head as it goes out. Gives false if it has a header that may be either side's. */
	complete(headers: OutgoingHttpHeaders): boolean {
		this.nextTurn([])
		const pinned = pinnedHeaders(getReq())
		for (const [name, value] of Object.entries(this.values)) {
			const isOverruled = Object.hasOwn(pinned, name) && String(value) !== String(headers[name])
			if (!(name in headers) || isOverruled) this.values[name] = undefined
		}
		return !this.isDoubtful
	}

	private nextTurn(own: OwnHeaders['own']): void {
		const seen = new Map<string, string>()
		for (const [name, value] of Object.entries(this.res.getHeaders())) {
			seen.set(name, String(value))
			if (this.seen.get(name) === String(value) || madeAnew.has(name)) continue
			if (this.own === 'all' || this.own.includes(name)) this.values[name] = unshared(value)
			else this.isDoubtful ||= this.isShared
		}
		this.seen = seen
		this.own = own
		this.isShared = false
	}
}
