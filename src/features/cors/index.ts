/**
 * Lets pages on other origins call this server.
 *
 * @module dx-server/cors
 */

export {type CorsOptions, cors} from './cors.js'
export {compileOrigins, isOwnOrigin, type OriginRule, type Origins} from './origins.js'
