/**
 * Rate limits and time limits.
 *
 * @module dx-server/limits
 */
export {type RateLimitOptions, rateLimit} from './rate-limit.js'
export type {RateLimitCount, RateLimitRedis, RateLimitStore} from './stores.js'
export {timeout} from './timeout.js'
