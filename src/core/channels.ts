// For observers such as APM agents. Each message has `req` and `res`, and is published in the request's scope.
import {type Channel, channel} from 'node:diagnostics_channel'
import type {Exchange} from './exchange.js'

export const startChannel = channel('dx-server:start')
/** Adds `route`. */
export const routeChannel = channel('dx-server:route')
/** Adds `error`. */
export const errorChannel = channel('dx-server:error')
/** Adds `status`, `aborted` and `error`. */
export const doneChannel = channel('dx-server:done')

/** Gives a message Node's `req` and `res`. The Node transport sets it, and a bundle may lack that. */
export const nodeObjects: {addTo?(message: object, exchange: Exchange): void} = {}

export function publish(to: Channel, exchange: Exchange, fields?: object): void {
	const message = {...fields}
	nodeObjects.addTo?.(message, exchange)
	to.publish(message)
}
