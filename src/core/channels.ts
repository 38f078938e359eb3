import {channel} from 'node:diagnostics_channel'

// For observers such as APM agents. Each message has `req` and `res`, and is published in the request's scope.

export const startChannel = channel('dx-server:start')
/** Adds `route`. */
export const routeChannel = channel('dx-server:route')
/** Adds `error`. */
export const errorChannel = channel('dx-server:error')
/** Adds `status`, `aborted` and `error`. */
export const doneChannel = channel('dx-server:done')
