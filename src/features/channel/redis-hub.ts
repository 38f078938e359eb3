import {type GuardedRedis, guardRedis, isRedisOutage} from '../../helpers/index.js'
import {bindScope, DxError, reportError} from '../../index.js'
import {Hub} from './hub.js'
import type {Topic} from './topic.js'

/** The part of an ioredis client that a channel uses. */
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

/** How long a subscription may take on a connection that neither answers nor fails. */
const subscribePatience = 5000
/** How soon a subscription is tried again that Redis was too busy for. */
const busyPause = 1000

/** The connection outlives the request that first needs it, so it must not be made in that request's scope. */
const outsideRequests = bindScope((action: () => void) => action())

/** Carries messages through Redis, on one extra connection that is open only while there are subscribers. */
export class RedisHub extends Hub {
	private readonly redis: ChannelRedis
	private readonly send: ReturnType<typeof guardRedis>
	private subscriber: Subscriber | undefined
	/** Topics that Redis has not yet confirmed, each with what resolves its `ready`. */
	private readonly unconfirmed = new Map<Topic, () => void>()
	/** The last connection failed, and no new one is ready yet. */
	private isAway = false
	/** The outage has been reported. That outlasts the connection, since subscribers may come and go during one. */
	private isReported = false
	private readonly onAway = new Set<() => void>()
	/** Every publish waits for this, which keeps them in order. */
	private turn: Promise<unknown> = Promise.resolve()

	constructor(redis: ChannelRedis) {
		super()
		this.redis = redis
		this.send = guardRedis(redis as ChannelRedis & GuardedRedis)
	}

	override async publish(name: string, json: string, timeout: number): Promise<void> {
		await this.send(() => this.redis.publish(name, json), {timeout, size: Buffer.byteLength(json), after: this.turn})
	}

	protected override open(name: string): Topic {
		const topic = super.open(name)
		topic.ready = new Promise(resolve => this.unconfirmed.set(topic, resolve))
		outsideRequests(() => {
			if (!this.isAway) this.holdPublishes(topic.ready)
			if (this.subscriber === undefined) this.connect()
			else this.subscribe(this.subscriber, topic)
		})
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
			const timer = setTimeout(() => {
				this.lose(new Error(`Redis confirmed no subscription within ${subscribePatience} ms`))
				// Otherwise the commands of topics that come and go would pile up on it.
				this.subscriber?.disconnect()
				this.connect()
			}, subscribePatience)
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

	private lose(cause: unknown): void {
		this.isAway = true
		for (const release of this.onAway) release()
		if (this.isReported) return
		this.isReported = true
		const message = 'The Redis connection for subscriptions failed. Until it is back, subscribers miss messages.'
		reportError(new DxError('DX_CHANNEL_DOWN', message, {cause}))
	}

	private connect(): void {
		const subscriber = (this.redis as {duplicate(options: object): unknown}).duplicate(subscriberOptions) as Subscriber
		this.subscriber = subscriber
		let failure: unknown
		subscriber.on('error', error => {
			failure = error
		})
		subscriber.on('ready', () => {
			if (subscriber !== this.subscriber) return
			this.isAway = false
			failure = undefined
			for (const topic of this.topics.values()) this.subscribe(subscriber, topic)
		})
		subscriber.on('close', () => {
			if (subscriber === this.subscriber) this.lose(failure ?? new Error('The connection was closed'))
		})
		subscriber.on('message', (name, json) => subscriber === this.subscriber && this.receive(name, json))
	}

	private subscribe(subscriber: Subscriber, topic: Topic): void {
		if (subscriber.status !== 'ready') return
		const isWanted = () => subscriber === this.subscriber && this.topics.get(topic.name) === topic
		subscriber.subscribe(topic.name).then(
			() => {
				if (!isWanted()) return
				this.isAway = this.isReported = false
				this.confirm(topic)
			},
			cause => {
				// Any other failure is a lost connection, and the next one subscribes again.
				if (cause?.name !== 'ReplyError' || !isWanted()) return
				if (isRedisOutage(cause)) {
					setTimeout(() => isWanted() && this.subscribe(subscriber, topic), busyPause).unref()
					return this.lose(cause)
				}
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
