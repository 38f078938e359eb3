import type {ServerResponse} from 'node:http'
import type {Callback} from '../transports/node/connect/visit.js'
import {routersOf} from '../transports/node/spelling.js'
import type {NodeRequest} from '../transports/node/transport.js'
import type {ExpressApplication} from './types.js'

// What the bridge relies on inside Express. Version 4 and version 5 differ only where a comment says so.

export type Handler = ((...args: unknown[]) => unknown) & Partial<Router>

/** One handler of a router or a route, or a whole route. */
export interface Layer {
	handle: Handler
	route?: Route
}

export interface Route {
	stack: Layer[]
	/** By lower-case name, and `_all`. */
	methods?: Record<string, boolean>
}

export interface Router extends Route {
	/** The callbacks of `app.param`, by name. */
	params: Record<string, Handler[]>
	/** Only version 4 has it. */
	process_params?: unknown
}

export interface App extends ExpressApplication {
	handle(req: Request, res: ServerResponse, done?: Callback): void
	listen?: unknown
	parent?: App
	/** The prefixes under which the app and its parents are mounted. */
	path(): string
	/** Version 5's. In version 4, reading it throws. */
	router: Router
	/** Version 4's, once the app has a handler. */
	_router?: Router
	lazyrouter?(): void
}

export interface Request extends NodeRequest {
	app?: App
	route?: Route | undefined
	res?: ServerResponse
	/** The cache of the package parseurl. */
	_parsedUrl?: unknown
	params?: Record<string, string | string[] | undefined> | undefined
	next?: Callback | undefined
}

export function isApp(value: unknown): value is App {
	const app = value as Partial<App> | undefined
	return typeof app?.handle === 'function' && typeof app.request === 'object' && typeof app.response === 'object'
}

/**
 * Adds the properties that Express and Node are about to add. After a swap of prototypes, V8 makes a new hidden class
 * for each added property of each request, which is most of what the swap costs.
 */
export function addPropertiesEarly(req: Request, res: ServerResponse & {locals?: unknown}): void {
	const {next, baseUrl, route, _parsedUrl} = req
	req.res = res
	req.next = next
	req.baseUrl = baseUrl
	req.route = route
	req._parsedUrl = _parsedUrl
	routersOf(req)
	const {locals, statusCode} = res
	res.locals = locals
	res.statusCode = statusCode
	// Over HTTP/2, to touch this prints a warning.
	if (req.httpVersionMajor === 2) return
	const {statusMessage} = res
	res.statusMessage = statusMessage
}

/** Gives a function that puts back the prototypes which `req` and `res` have now. */
export function savePrototypes(req: Request, res: ServerResponse): () => void {
	const request = Object.getPrototypeOf(req)
	const response = Object.getPrototypeOf(res)
	return () => {
		Object.setPrototypeOf(req, request)
		Object.setPrototypeOf(res, response)
	}
}
