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

/** Gives Node's objects for a request. The Node transport sets it, and a bundle may lack that. */
export const nodeObjects: {of?: (exchange: Exchange) => {getReq(): unknown; getRes(): unknown}} = {}

/** `req` and `res` are getters, since a request is slower once they have been handed out. */
export function publish(to: Channel, exchange: Exchange, fields?: object): void {
	to.publish({
		get req() {
			return nodeObjects.of?.(exchange).getReq()
		},
		get res() {
			return nodeObjects.of?.(exchange).getRes()
		},
		...fields,
	})
}
