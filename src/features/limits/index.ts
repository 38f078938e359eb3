/**
 * Limits on load, rate and time.
 *
 * @module dx-server/limits
 */
export {type LimitLoadOptions, limitLoad} from './limit-load.js'
export {type RateLimitOptions, rateLimit} from './rate-limit.js'
export type {RateLimitCount, RateLimitRedis, RateLimitStore} from './stores.js'
export {timeout} from './timeout.js'
