import {DxError} from '../../index.js'
import type {Hub} from './hub.js'
import type {Entry, Listener, Topic} from './topic.js'

/** An async iterator of a channel's later messages. Leaving a `for await` loop over it ends the subscription. */
export interface Subscription<Message> extends AsyncIterableIterator<Message> {
	/** Resolves once the subscription is active or has ended. With Redis, that takes a moment. */
	readonly ready: Promise<void>
	/** Ends the subscription, and any loop that is waiting for its next message. */
	close(): void
}

const end = {done: true, value: undefined} as const

interface Waiter<Message> {
	resolve(result: IteratorResult<Message>): void
	reject(error: unknown): void
}

/** How far a subscriber may fall behind, in messages and in bytes. */
export interface BacklogLimits {
	readonly queueLimit: number
	readonly maxBuffered: number
}

/** A place in a topic's list of messages. */
export class Reader<Message> implements Subscription<Message>, Listener {
	private readonly hub: Hub
	private readonly topic: Topic
	private readonly limits: BacklogLimits
	/** The message read last, or `undefined` once the subscription has ended. */
	private position: Entry | undefined
	private waiters: Waiter<Message>[] = []
	private failure: {error: unknown} | undefined
	private isWatched = false
	private onClose: (() => void)[] = []

	constructor(hub: Hub, name: string, limits: BacklogLimits) {
		this.hub = hub
		this.limits = limits
		this.topic = hub.join(name, this)
		this.position = this.topic.newest
	}

	get ready(): Promise<void> {
		return Promise.race([this.topic.ready, new Promise<void>(resolve => this.whenClosed(resolve))])
	}

	[Symbol.asyncIterator](): this {
		return this
	}

	next(): Promise<IteratorResult<Message>> {
		const {position, failure} = this
		this.failure = undefined
		if (position === undefined) return failure ? Promise.reject(failure.error) : Promise.resolve(end)
		if (position.next) return Promise.resolve(this.take(position.next))
		return new Promise((resolve, reject) => {
			// Here and below, `push` would make room for 17, in each of many idle subscriptions.
			this.waiters = this.waiters.concat({resolve, reject})
		})
	}

	async return(): Promise<IteratorResult<Message>> {
		this.close()
		return end
	}

	/** Each subscriber parses a copy of its own, so that none can change what another gets. */
	private take(entry: Entry): IteratorResult<Message> {
		this.position = entry
		return {done: false, value: JSON.parse(entry.json)}
	}

	/** As a share of the nearer limit. The next message has no size here, so that one of any size gets through. */
	private get backlog(): number {
		const {position, limits} = this
		if (position?.next === undefined) return 0
		const {index, offset} = this.topic.newest
		return Math.max((index - position.index) / limits.queueLimit, (offset - position.next.offset) / limits.maxBuffered)
	}

	wake(): void {
		const waiter = this.waiters.shift()
		if (waiter) waiter.resolve(this.take(this.topic.newest))
		else if (this.backlog > 1 && !this.isWatched) this.watchBacklog(Number.POSITIVE_INFINITY)
	}

	/** A burst arrives before even the fastest subscriber can run, so only a backlog that does not shrink overflows. */
	private watchBacklog(before: number): void {
		this.isWatched = true
		setImmediate(() => {
			const {backlog, position, topic} = this
			this.isWatched = false
			if (backlog <= 1) return
			if (backlog < before) return this.watchBacklog(backlog)
			const {queueLimit, maxBuffered} = this.limits
			const isTooMany = topic.newest.index - (position?.index ?? 0) > queueLimit
			const limit = isTooMany
				? `${queueLimit} messages behind (queueLimit)`
				: `${maxBuffered} bytes behind (maxBuffered)`
			const message = `A subscriber to ${JSON.stringify(topic.name)} fell more than ${limit}`
			this.fail(new DxError('DX_CHANNEL_OVERFLOW', message))
		})
	}

	fail(error: unknown): void {
		const waiter = this.waiters.shift()
		if (waiter) waiter.reject(error)
		else this.failure = {error}
		this.close()
	}

	whenClosed(listener: () => void): void {
		if (this.position) this.onClose = this.onClose.concat(listener)
		else listener()
	}

	close(): void {
		this.position = undefined
		this.hub.leave(this.topic, this)
		for (const waiter of this.waiters.splice(0)) waiter.resolve(end)
		for (const listener of this.onClose.splice(0)) listener()
	}
}
