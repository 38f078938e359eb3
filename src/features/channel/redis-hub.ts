import {bindScope, DxError, reportError} from '../../index.js'
import {Hub} from './hub.js'
import type {Topic} from './topic.js'

/** What a channel needs of an ioredis client. */
export interface ChannelRedis {
	/** Sends one message. */
	publish(channel: string, message: string): Promise<unknown>
	/** Makes the second connection that subscriptions need. */
	duplicate(): unknown
}

/** A connection that Redis reserves for subscriptions. */
interface Subscriber {
	readonly status: string
	on(event: string, listener: (name: string, message: string) => void): unknown
	subscribe(name: string): Promise<unknown>
	unsubscribe(name: string): Promise<unknown>
	disconnect(): void
}

// The hub subscribes anew on each connection and never gives up, whatever the client it was copied from would do.
const subscriberOptions = {
	lazyConnect: false,
	autoResubscribe: false,
	autoResendUnfulfilledCommands: false,
	commandTimeout: undefined,
	socketTimeout: undefined,
	keepAlive: 15_000,
	retryStrategy: (attempt: number) => Math.min(attempt * 100, 2000),
}

/** The longest that a publish waits for a subscription on a connection that neither answers nor fails. */
const subscribePatience = 10_000

/** The connection outlives the request that first needs it, so it must not be made in that request's scope. */
const outsideRequests = bindScope((action: () => void) => action())

/** Carries messages through Redis, on one extra connection that is open only while there are subscribers. */
export class RedisHub extends Hub {
	private readonly redis: ChannelRedis
	private subscriber: Subscriber | undefined
	/** Topics that Redis has not yet confirmed, each with what resolves its `ready`. */
	private readonly unconfirmed = new Map<Topic, () => void>()
	/** The last connection failed, and no new one is ready yet. */
	private isAway = false
	private readonly onAway = new Set<() => void>()
	/** Every publish waits for this, which keeps them in order. */
	private turn: Promise<unknown> = Promise.resolve()

	constructor(redis: ChannelRedis) {
		super()
		this.redis = redis
	}

	override async publish(name: string, json: string): Promise<void> {
		await this.turn
		await this.redis.publish(name, json)
	}

	protected override open(name: string): Topic {
		const topic = super.open(name)
		topic.ready = new Promise(resolve => this.unconfirmed.set(topic, resolve))
		if (!this.isAway) this.holdPublishes(topic.ready)
		if (this.subscriber === undefined) outsideRequests(() => this.connect())
		else if (this.subscriber.status === 'ready') this.subscribe(this.subscriber, topic)
		return topic
	}

	/** The two connections race, and `subscribe()` followed by `publish()` must not miss its own message. */
	private holdPublishes(ready: Promise<void>): void {
		const released = new Promise<void>(resolve => {
			const release = () => {
				clearTimeout(timer)
				this.onAway.delete(release)
				resolve()
			}
			const timer = setTimeout(release, subscribePatience)
			this.onAway.add(release)
			ready.then(release)
		})
		this.turn = this.turn.then(() => released)
	}

	protected override close(topic: Topic): void {
		super.close(topic)
		this.confirm(topic)
		if (this.topics.size === 0) {
			this.subscriber?.disconnect()
			this.subscriber = undefined
			this.isAway = false
		} else if (this.subscriber?.status === 'ready') this.subscriber.unsubscribe(topic.name).catch(() => {})
	}

	private connect(): void {
		const subscriber = (this.redis as {duplicate(options: object): unknown}).duplicate(subscriberOptions) as Subscriber
		this.subscriber = subscriber
		// The user's own client tells of the same outage.
		subscriber.on('error', () => {})
		subscriber.on('ready', () => {
			if (subscriber !== this.subscriber) return
			this.isAway = false
			for (const topic of this.topics.values()) this.subscribe(subscriber, topic)
		})
		subscriber.on('close', () => {
			if (subscriber !== this.subscriber) return
			this.isAway = true
			for (const release of this.onAway) release()
		})
		subscriber.on('message', (name, json) => subscriber === this.subscriber && this.receive(name, json))
	}

	private subscribe(subscriber: Subscriber, topic: Topic): void {
		subscriber.subscribe(topic.name).then(
			() => this.confirm(topic),
			cause => {
				// Any other failure is a lost connection, and the next one subscribes again.
				if (cause?.name !== 'ReplyError') return
				const message = `Redis refused a subscription to ${JSON.stringify(topic.name)}: ${cause.message}`
				const error = new DxError('DX_CHANNEL_REFUSED', message, {cause})
				for (const listener of topic.listeners) listener.fail(error)
			},
		)
	}

	private confirm(topic: Topic): void {
		this.unconfirmed.get(topic)?.()
		this.unconfirmed.delete(topic)
	}

	private receive(name: string, json: string): void {
		try {
			JSON.parse(json)
		} catch (cause) {
			const message = `A message on the Redis channel ${JSON.stringify(name)} is not JSON, and was skipped`
			return reportError(new DxError('DX_BAD_MESSAGE', message, {cause}))
		}
		this.topics.get(name)?.deliver(json)
	}
}
