/**
 * Routes from the files of a folder, and modules that load on first use.
 *
 * @module dx-server/file-routes
 */
export {fileRoutes} from './file-routes.js'
export {lazy} from './lazy.js'
