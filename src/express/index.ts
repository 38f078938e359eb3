/**
 * Runs an Express app inside a chain, or a chain inside an Express app. Works with Express 4 and 5.
 *
 * @module dx-server/express
 */
export {fromExpress} from './from-express.js'
export {expressApp, expressRouter} from './setup.js'
export {toExpress} from './to-express.js'
export type {ExpressApplication, ExpressStep, FromExpressOptions} from './types.js'
