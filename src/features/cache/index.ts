/**
 * An in-memory response cache.
 *
 * @module dx-server/cache
 */
export {type CacheOptions, type CacheStep, cache} from './cache.js'
