/**
 * A cache of replies, in memory.
 *
 * @module dx-server/cache
 */
export {type CacheOptions, type CacheStep, cache} from './cache.js'
