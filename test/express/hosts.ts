import {describe} from 'node:test'
import {connectMiddlewares} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {express4, express5} from './support.ts'

const hosts = {
	'Express 4': (...middlewares) => fromExpress(express4().use(middlewares)),
	'Express 5': (...middlewares) => fromExpress(express5().use(middlewares)),
	connectMiddlewares,
}

/** Declares the same tests once for each way to make a step of middleware. */
export function eachHost(declare) {
	for (const [name, host] of Object.entries(hosts)) describe(name, () => declare(host, host !== connectMiddlewares))
}
