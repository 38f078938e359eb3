import {type Callback, type Invoke, visitOf} from '../transports/node/connect/visit.js'
import type {Handler, Layer, Request, Route, Router} from './internals.js'

const standInKey = Symbol.for('dx-server.express.stand-in')
const wrapperKey = Symbol.for('dx-server.express.wrapper')

type Method = (this: Layer, ...args: unknown[]) => unknown

interface AdoptedLayer extends Layer {
	/** A copy of the layer with a wrapper around `handler`. */
	[standInKey]?: {handler: Handler | undefined; layer: Layer}
}

/** Version 5 catches a rejected handler by itself. In version 4 it would end the process. */
function callHandler(req: Request, isVersion5: boolean, invoke: Invoke, next: Callback): unknown {
	const visit = visitOf(req)
	if (visit === undefined) return invoke(next)
	return isVersion5 ? visit.call(invoke, next) : visit.callAndCatch(invoke, next)
}

/** Express tells an error handler by its number of parameters, and tracers name a handler's span after it. */
function wrap(handler: Handler, isVersion5: boolean): unknown {
	if (handler.length > 4) return handler
	const wrapper =
		handler.length === 4
			? (error: unknown, req: Request, res: unknown, next: Callback) =>
					callHandler(req, isVersion5, goOn => handler(error, req, res, goOn), next)
			: (req: Request, res: unknown, next: Callback) => {
					if (handler.stack) adoptRouter(handler as Router)
					return callHandler(req, isVersion5, goOn => handler(req, res, goOn), next)
				}
	return Object.defineProperty(wrapper, 'name', {value: handler.name})
}

/** Express's own method runs on this copy, so `layer.handle` stays as it is for tools that list or patch routes. */
function standInFor(layer: AdoptedLayer, isVersion5: boolean): Layer {
	const standIn = layer[standInKey] as NonNullable<AdoptedLayer[typeof standInKey]>
	if (standIn.handler !== layer.handle) {
		standIn.handler = layer.handle
		const copy = Object.assign(Object.create(Object.getPrototypeOf(layer)), layer)
		standIn.layer = Object.defineProperty(copy, 'handle', {value: wrap(layer.handle, isVersion5)})
	}
	return standIn.layer
}

function overridesFor(forRequest: string, forError: string, isVersion5: boolean): PropertyDescriptorMap {
	function override(name: string, reqIndex: number): PropertyDescriptor {
		const value: Method = function (...args) {
			const layer = visitOf(args[reqIndex] as Request) ? standInFor(this, isVersion5) : this
			return (Object.getPrototypeOf(this)[name] as Method).apply(layer, args)
		}
		return {value, configurable: true, writable: true}
	}
	return {[forRequest]: override(forRequest, 0), [forError]: override(forError, 1)}
}

const version4 = overridesFor('handle_request', 'handle_error', false)
const version5 = overridesFor('handleRequest', 'handleError', true)

/** Makes these layers, and no others of their class, give their handlers a turn in the request's visit. */
export function adoptLayers({stack}: Route): void {
	if (!Array.isArray(stack)) return
	for (const layer of stack as AdoptedLayer[]) {
		// A route's layer only leads to the route's own layers.
		if (layer.route !== undefined || layer[standInKey] !== undefined) continue
		const overrides = 'handleRequest' in layer ? version5 : 'handle_request' in layer ? version4 : undefined
		// A connect app has a stack too.
		if (overrides) Object.defineProperties(layer, {...overrides, [standInKey]: {value: {handler: undefined, layer}}})
	}
}

function wrapParamCallback(callback: Handler, isVersion5: boolean): Handler {
	const wrapper = (...[req, res, next, ...rest]: unknown[]) =>
		callHandler(req as Request, isVersion5, goOn => callback(req, res, goOn, ...rest), next as Callback)
	return Object.assign(Object.defineProperty(wrapper, 'name', {value: callback.name}), {[wrapperKey]: true})
}

/** Adopts a router's middleware and param callbacks. It runs for each request, since more may be added at any time. */
export function adoptRouter(router: Router): void {
	adoptLayers(router)
	for (const name in router.params) {
		const callbacks = router.params[name] as Handler[]
		for (const [index, callback] of callbacks.entries()) {
			if (!(wrapperKey in callback)) callbacks[index] = wrapParamCallback(callback, !router.process_params)
		}
	}
}

/** Also adopts the routers within, for a request that may be inside one of them already. */
export function adoptTree(router: Router, seen = new Set<Router>()): void {
	if (seen.has(router) || !Array.isArray(router.stack)) return
	seen.add(router)
	adoptRouter(router)
	for (const {handle} of router.stack) if (handle?.stack) adoptTree(handle as Router, seen)
}
