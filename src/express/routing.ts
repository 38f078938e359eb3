import {routerOf} from '../transports/node/connect/router-of.js'
import {noteRouter} from '../transports/node/spelling.js'
import {type App, isApp, type Request} from './internals.js'
import {adoptLayers, adoptRouter} from './layers.js'

const routingKey = Symbol.for('dx-server.express.routing')

interface FollowedRequest extends Request {
	[routingKey]: {params: Request['params']; app: App | undefined; url: string | undefined; baseUrl: string}
}

function adoptPlace(req: FollowedRequest): void {
	const {app, route, url} = req
	const baseUrl = req.baseUrl ?? ''
	const routing = req[routingKey]
	const isNew = app !== routing.app
	const isRewritten = url !== routing.url && baseUrl === routing.baseUrl
	if (isNew || isRewritten) {
		routing.app = app
		routing.url = url
		routing.baseUrl = baseUrl
		const router = isApp(app) && routerOf(app)
		if (router && isNew) adoptRouter(router)
		if (router) noteRouter(req, router)
	}
	if (route) adoptLayers(route)
}

const paramsProperty: PropertyDescriptor & ThisType<FollowedRequest> = {
	configurable: true,
	enumerable: true,
	get() {
		return this[routingKey].params
	},
	set(params) {
		this[routingKey].params = params
		adoptPlace(this)
	},
}

/**
 * Adopts each app and route just before the request enters it. A walk from the top could not, since Express hides a
 * sub-app in a closure. But it assigns `req.params` before every layer, when `req.app` and `req.route` are set.
 */
export function followRouting(req: Request): void {
	const followed = req as FollowedRequest
	if (followed[routingKey] === undefined) {
		followed[routingKey] = {params: req.params, app: undefined, url: undefined, baseUrl: ''}
		Object.defineProperty(req, 'params', paramsProperty)
	}
	adoptPlace(followed)
}
