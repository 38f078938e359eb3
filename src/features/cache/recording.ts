import {Transform} from 'node:stream'
import {
	bindScope,
	getReply,
	headersSent,
	type Outcome,
	onDone,
	type PendingReply,
	type ReplyHead,
	transformReply,
} from '../../index.js'
import type {StoredReply} from './entries.js'
import {OwnHeaders} from './own-headers.js'
import {isStorable, lifetimeOf, varyOf} from './rules.js'

/** A reply to store; or one that may not be stored; or an error; or none, since the client left. */
export type Recorded = StoredReply | 'unstorable' | 'failed' | 'left'

/**
 * Copies what the rest of the chain answers. The steps before the cache also run for a stored reply,
 * so the headers that they set, on the way in or out, are left out.
 */
export class Recording {
	private readonly maxSize: number
	private onEnd: ((recorded: Recorded) => void) | undefined
	private readonly headers = new OwnHeaders()
	/** What the rest of the chain had set when it returned. */
	private reply: PendingReply | undefined = undefined
	private head: ReplyHead | undefined = undefined
	private chunks: Buffer[] = []
	private size = 0
	private ended = false

	/** Calls `onEnd` once, as early as the result is certain. */
	constructor(maxSize: number, onEnd: (recorded: Recorded) => void) {
		this.maxSize = maxSize
		// The last chunk may come from a pool's callback, in another request's scope.
		this.onEnd = bindScope(onEnd)
		transformReply(head => this.begin(head), {keepsLength: true})
		onDone(outcome => this.finish(outcome))
	}

	async run(rest: () => unknown): Promise<unknown> {
		try {
			const result = await this.headers.during(rest)
			if (headersSent()) return result
			this.reply = getReply()
			this.headers.afterReturn(this.reply)
			return result
		} catch (error) {
			this.end('failed')
			throw error
		}
	}

	/** Whether the reply being written is still the one that the rest of the chain set. */
	private isOwnReply(status: number): boolean {
		const written = getReply()
		const {reply} = this
		if (written === undefined || reply === undefined) return written === reply
		const isSameBody = reply.body === undefined || reply.body === written.body
		return written.kind === reply.kind && isSameBody && status === reply.status
	}

	private begin(head: ReplyHead): Transform | undefined {
		if (this.onEnd === undefined) return undefined
		if (head.status >= 400) return this.end('failed')
		const isTooLarge = Number(head.headers['content-length']) > this.maxSize
		if (isTooLarge || !isStorable(head) || !this.isOwnReply(head.status)) return this.end('unstorable')
		if (!this.headers.complete(head.headers)) return this.end('unstorable')
		this.head = head
		this.ended = head.status === 204
		if (this.ended) return undefined
		return new Transform({
			// Reads ahead of the client, who may be slow while others wait for this reply.
			readableHighWaterMark: this.maxSize + 1,
			transform: (chunk: Buffer, _encoding, done) => done(null, this.keep(chunk)),
			flush: done => {
				this.ended = true
				// A stream or an Express app can still fail in dispose. For other replies that is over.
				if (this.reply && this.reply.kind !== 'stream') this.endWithReply()
				done()
			},
		})
	}

	private keep(chunk: Buffer): Buffer {
		// Copied, because the writer may reuse its buffer while this one is still queued.
		const copy = Buffer.from(chunk)
		this.size += copy.length
		if (this.size > this.maxSize) this.end('unstorable')
		else if (this.onEnd) this.chunks.push(copy)
		return copy
	}

	private finish({aborted, error, status}: Outcome): void {
		// A client may leave as soon as it has all the bytes, before the writer has ended.
		const isWhole = this.ended || this.size === Number(this.head?.headers['content-length'])
		if (error !== undefined) this.end('failed')
		else if (isWhole && status === this.head?.status) this.endWithReply()
		else this.end(aborted ? 'left' : 'unstorable')
	}

	private endWithReply(): void {
		if (this.onEnd === undefined || this.head === undefined) return
		const {status, headers} = this.head
		if (status !== 204 && this.size !== Number(headers['content-length'] ?? this.size)) return this.end('failed')
		// Not from Node's pool, where a small body would keep a whole slab alive.
		const body = Buffer.alloc(this.size)
		let offset = 0
		for (const chunk of this.chunks) offset += chunk.copy(body, offset)
		const {values, wasOverruled} = this.headers
		const yieldsToPins = wasOverruled && this.reply === undefined
		this.end({status, headers: values, yieldsToPins, body, vary: varyOf(headers), lifetime: lifetimeOf(headers)})
	}

	private end(recorded: Recorded): undefined {
		const {onEnd} = this
		this.onEnd = undefined
		this.chunks = []
		onEnd?.(recorded)
	}
}
