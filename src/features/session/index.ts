/**
 * Sessions in an encrypted cookie, in Redis, in memory or in a store of your own.
 *
 * @module dx-server/session
 */
export {makeSession} from './make-session.js'
export {type MemoryStoreOptions, memoryStore} from './memory-store.js'
export type {SessionCookieOptions, SessionOptions} from './options.js'
export {type RedisStoreOptions, redisStore, type SessionRedisClient} from './redis-store.js'
export type {Session} from './session.js'
export type {SessionStore} from './store.js'
