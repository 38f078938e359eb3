import type {ServerResponse} from 'node:http'
import type {Readable} from 'node:stream'
import type {Exchange} from './exchange.js'
import {applyProblem, type Problem} from './problem.js'
import {report} from './report.js'
import {storage} from './scope.js'

/** Which kind of setter made a reply. */
export type ReplyKind =
	'html' | 'text' | 'json' | 'buffer' | 'stream' | 'file' | 'redirect' | 'empty' | 'takeover' | 'error'

/** What a setter recorded. Its status and headers are on `res`. */
export class Reply {
	readonly kind: ReplyKind
	body: string | Buffer | Readable | undefined
	/** The Content-Type, unless `res` has one. */
	type: string | undefined
	live = false
	/** Finishes a reply that needs more work, such as opening a file. Runs before dispose. */
	load: (() => unknown) | undefined = undefined
	/** Gets the connection in place of the writer. */
	takeOver: (() => unknown) | undefined = undefined
	tookOver = false
	/** Each takes back a change that the setter made to `res`. */
	undo: (() => void)[] | undefined = undefined

	constructor(kind: ReplyKind, body: Reply['body'], type: string | undefined) {
		this.kind = kind
		this.body = body
		this.type = type
	}

	get stream(): Readable | undefined {
		return typeof this.body === 'object' && !Buffer.isBuffer(this.body) ? this.body : undefined
	}

	destroy(): void {
		try {
			this.stream?.destroy?.()
		} catch (error) {
			// Node's own streams never throw here, but older kinds do.
			report(storage.getStore()?.exchange, error)
		}
	}

	onReplaced(undo: () => void): void {
		this.undo ??= []
		this.undo.unshift(undo)
	}

	/** Sets a status that belongs to this reply, such as a redirect's, and so does not outlast it. */
	implyStatus(exchange: Exchange, status: number): void {
		const {res, statusSet} = exchange
		const before = res.statusCode
		res.statusCode = status
		this.onReplaced(() => {
			if (res.statusCode === status && exchange.statusSet === statusSet) res.statusCode = before
		})
	}

	/** Sets a header that belongs to this reply, and so does not outlast it. */
	implyHeader(res: ServerResponse, name: string, value: string | number | readonly string[]): void {
		const before = res.getHeader(name)
		res.setHeader(name, value)
		this.onReplaced(() => {
			if (res.getHeader(name) !== value) return
			if (before === undefined) res.removeHeader(name)
			else res.setHeader(name, before)
		})
	}
}

/** Puts `reply` in the place of the one set so far, whose stream is destroyed and whose headers are taken back. */
export function replaceReply(exchange: Exchange, reply: Reply | undefined): void {
	const replaced = exchange.reply
	exchange.reply = reply
	if (replaced === undefined) return
	const {stream} = replaced
	if (stream && stream !== reply?.body) {
		const successor = reply?.stream
		// A step may pass the earlier stream through a new one, which then needs it to the end.
		if (successor) {
			if (isBeingRead(stream)) stream.on('error', error => successor.destroy(error))
			successor.once('close', () => replaced.destroy())
		} else replaced.destroy()
	}
	if (!exchange.res.headersSent) for (const undo of replaced.undo ?? []) undo()
}

function isBeingRead(stream: Readable): boolean {
	return stream.listenerCount('data') + stream.listenerCount('readable') > 0
}

export function setProblem(exchange: Exchange, problem: Problem): void {
	const reply = new Reply('error', undefined, undefined)
	replaceReply(exchange, reply)
	reply.implyStatus(exchange, problem.status)
	const {body, type} = applyProblem(exchange, problem)
	reply.body = body
	reply.type = type
}
