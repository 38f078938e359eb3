/**
 * Lets pages on other origins call this server.
 *
 * @module dx-server/cors
 */

export type {Origins} from '../../helpers/origins.js'
export {type CorsOptions, cors} from './cors.js'
