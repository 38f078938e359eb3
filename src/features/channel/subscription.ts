import {DxError} from '../../index.js'
import type {Hub} from './hub.js'
import type {Entry, Listener, Topic} from './topic.js'

/** The messages of a channel from now on. Leaving a `for await` loop over it ends it. */
export interface Subscription<Message> extends AsyncIterableIterator<Message> {
	/** Resolves once the subscription is in effect, which with Redis takes a moment, or once it has ended. */
	readonly ready: Promise<void>
	/** Ends the subscription, and with it a loop that waits for the next message. */
	close(): void
}

const end = {done: true, value: undefined} as const

interface Waiter<Message> {
	resolve(result: IteratorResult<Message>): void
	reject(error: unknown): void
}

/** A place in a topic's list of messages. */
export class Reader<Message> implements Subscription<Message>, Listener {
	private readonly hub: Hub
	private readonly topic: Topic
	private readonly queueLimit: number
	/** The message read last, or `undefined` once the subscription has ended. */
	private position: Entry | undefined
	private waiters: Waiter<Message>[] = []
	private failure: {error: unknown} | undefined
	private isWatched = false
	private onClose: (() => void)[] = []

	constructor(hub: Hub, name: string, queueLimit: number) {
		this.hub = hub
		this.queueLimit = queueLimit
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

	private get backlog(): number {
		return this.position ? this.topic.newest.index - this.position.index : 0
	}

	wake(): void {
		const waiter = this.waiters.shift()
		if (waiter) waiter.resolve(this.take(this.topic.newest))
		else if (this.backlog > this.queueLimit && !this.isWatched) this.watchBacklog(Number.POSITIVE_INFINITY)
	}

	/** A burst arrives before even the fastest subscriber can run, so only a backlog that does not shrink overflows. */
	private watchBacklog(before: number): void {
		this.isWatched = true
		setImmediate(() => {
			const {backlog, queueLimit} = this
			this.isWatched = false
			if (backlog <= queueLimit) return
			if (backlog < before) return this.watchBacklog(backlog)
			const message = `A subscriber to ${JSON.stringify(this.topic.name)} fell more than ${queueLimit} messages behind (queueLimit)`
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
