import {makeBreaker, outageError} from './breaker.js'

/** The parts of an ioredis client or cluster that `guardRedis` uses. */
export interface GuardedRedis {
	/** The state of the connection. */
	readonly status: string
	/** Connects a client that was made with `lazyConnect`. */
	connect(): Promise<unknown>
	/** Listens for the result of a connection attempt. */
	once(event: 'ready' | 'close', listener: () => void): unknown
}

/** Options of one command. */
export interface RedisCommandOptions {
	/** How long to wait for the answer, in milliseconds. */
	timeout: number
	/** The size of the command's payload, in bytes. Default: 0. */
	size?: number
	/** A promise to wait for before sending the command. That wait does not count towards `timeout`. */
	after?: Promise<unknown>
}

/** The most bytes of one user's commands that may wait for Redis. */
const mostQueued = 64 * 1024 * 1024
/** A command without a payload takes memory too. */
const overhead = 1024

/** Returns whether an ioredis error means that Redis is unavailable, rather than that it rejected one command. */
export function isRedisOutage(error: unknown): boolean {
	const {name, message} = Object(error)
	return name !== 'ReplyError' || /^(?:BUSY|LOADING|MASTERDOWN|CLUSTERDOWN) /.test(message)
}

/** The state that all users of a client share. */
function watch(client: GuardedRedis) {
	const breaker = makeBreaker('Redis', isRedisOutage)
	const waiting: (() => void)[] = []
	const state = {connections: 0, run}

	function listen(event: 'ready' | 'close'): void {
		client.once(event, () => {
			listen(event)
			if (event === 'ready') {
				state.connections++
				breaker.reset()
			}
			for (const wake of waiting.splice(0)) wake()
		})
	}
	listen('ready')
	listen('close')

	/** In the client's own queue, a write could land long after its caller was told that it had failed. */
	function whenConnected<Value>(command: () => Promise<Value>, timeout: number): Promise<Value> {
		if (client.status === 'ready' && waiting.length === 0) return command()
		const deadline = performance.now() + timeout
		return new Promise((resolve, reject) => {
			function send() {
				if (client.status === 'ready' && performance.now() < deadline) resolve(command())
				else reject(new Error(`not connected in time; the client's status is "${client.status}"`))
			}
			if (client.status === 'end') return send()
			waiting.push(send)
			if (client.status === 'wait') client.connect().catch(() => {})
		})
	}

	function run<Value>(command: () => Promise<Value>, timeout: number, hold: (sent: Promise<Value>) => Promise<Value>) {
		return breaker.run(() => hold(whenConnected(command, timeout)), timeout)
	}
	return state
}

const watched = new WeakMap<GuardedRedis, ReturnType<typeof watch>>()

/**
 * Returns a function that sends commands through the client's circuit breaker, which all users of the client share. A
 * command waits for at most one connection attempt. Once the function has 64 MiB of unanswered commands, it rejects
 * with `DX_REDIS_BACKLOG`.
 *
 * @example
 * const send = guardRedis(redis)
 * await send(() => redis.set(key, text), {timeout: 2000, size: Buffer.byteLength(text)})
 */
export function guardRedis(client: GuardedRedis) {
	let backlog = {connections: 0, bytes: 0}
	/** One error serves until the backlog is gone, so that it is reported once. */
	let overflow: Error | undefined

	return async <Value>(command: () => Promise<Value>, options: RedisCommandOptions): Promise<Value> => {
		const {timeout, size = 0, after} = options
		const shared = watched.get(client) ?? watch(client)
		watched.set(client, shared)
		// ioredis may never settle the commands of a connection that it lost.
		if (backlog.connections !== shared.connections) backlog = {connections: shared.connections, bytes: 0}
		const own = backlog
		const bytes = size + overhead
		function hold<Result>(work: Promise<Result>): Promise<Result> {
			own.bytes += bytes
			return work.finally(() => {
				own.bytes -= bytes
			})
		}
		if (own.bytes === 0) overflow = undefined
		if (own.bytes >= mostQueued) {
			overflow ??= outageError('DX_REDIS_BACKLOG', `Commands of ${mostQueued / 2 ** 20} MiB are waiting for Redis`)
			throw overflow
		}
		if (after) await hold(after)
		// The client keeps a command past our timeout, so it counts until it is answered.
		return shared.run(command, timeout, hold)
	}
}
