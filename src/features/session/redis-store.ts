import {checkOptions, rules} from '../../helpers/index.js'
import {DxError} from '../../index.js'
import type {SessionStore} from './store.js'

/** What `redisStore` uses of an ioredis client or cluster. */
export interface SessionRedisClient {
	/** The state of the connection. */
	readonly status: string
	/** Connects a client that was made with `lazyConnect`. */
	connect(): Promise<unknown>
	/** Tells when the client has connected. */
	once(event: 'ready', listener: () => void): unknown
	/** Sends one command. */
	call(command: string, ...args: (string | number)[]): Promise<unknown>
}

/** Options of `redisStore`. */
export interface RedisStoreOptions {
	/** What goes before the id in each key. Default: `dx:session:`. */
	prefix?: string
	/** How long to wait for Redis, in milliseconds. Default: 2,000. */
	timeout?: number
}

const storeRules = {prefix: rules.lenient(rules.string), timeout: rules.delay(1)}

/**
 * Sends commands only while the client is connected. Otherwise ioredis would queue them, so that requests would hang,
 * and a write would land long after the client was told that it had failed.
 */
function commandsOf(client: SessionRedisClient, timeout: number) {
	const waiting = new Set<() => void>()
	let listening = false

	function whenReady(send: () => void): void {
		waiting.add(send)
		if (client.status === 'wait') client.connect().catch(() => {})
		if (listening) return
		listening = true
		client.once('ready', () => {
			listening = false
			for (const waiter of waiting) waiter()
			waiting.clear()
		})
	}

	return (command: string, ...args: (string | number)[]) =>
		new Promise<unknown>((resolve, reject) => {
			if (!['ready', 'wait', 'connecting', 'connect'].includes(client.status)) {
				throw new Error(`Redis is not connected: the client's status is "${client.status}"`)
			}
			const timer = setTimeout(() => {
				waiting.delete(send)
				reject(new Error(`Redis did not answer within ${timeout} ms`))
			}, timeout)
			function send() {
				client
					.call(command, ...args)
					.then(resolve, reject)
					.finally(() => clearTimeout(timer))
			}
			if (client.status === 'ready') send()
			else whenReady(send)
		})
}

/**
 * Keeps sessions in Redis or Valkey, where all machines share them and `delete(id)` revokes one.
 * While Redis is down, a request that needs it is a 503.
 *
 * @example
 * const session = makeSession({secrets, store: redisStore(new Redis(process.env.REDIS_URL))})
 */
export function redisStore(client: SessionRedisClient, options: RedisStoreOptions = {}): Required<SessionStore> {
	const {prefix = 'dx:session:', timeout = 2000} = checkOptions('redisStore()', options, storeRules)
	if (typeof client?.call !== 'function' || typeof client.status !== 'string') {
		throw new DxError('DX_BAD_ARGUMENT', 'redisStore() needs a client of the package ioredis, as from new Redis(url)')
	}
	const send = commandsOf(client, timeout)
	return {
		get: id => send('get', prefix + id) as Promise<string | null>,
		set: (id, record, ttl) => send('set', prefix + id, record, 'PX', ttl),
		delete: id => send('del', prefix + id),
		replace: async (id, record, ttl) => (await send('set', prefix + id, record, 'PX', ttl, 'XX')) !== null,
		touch: async (id, ttl) => Number(await send('pexpire', prefix + id, ttl)) === 1,
	}
}
