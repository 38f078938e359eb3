/**
 * Compresses responses with zstd, br or gzip.
 *
 * @module dx-server/compress
 */
export type {Encoding} from './codecs.js'
export {type CompressOptions, compress} from './compress.js'
