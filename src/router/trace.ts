import {type Composed, partsKey, tableKey} from '../core/chain.js'
import type {Step} from '../core/step.js'
import {type ErrorFormatInfo, formatKey} from '../response/error-format.js'
import type {StepTable} from './dispatch.js'
import {describeRoute, type RouteInfo} from './inspect.js'
import {joinPatterns} from './pattern.js'

/** Middleware that runs before a route. */
export interface TracedStep {
	readonly step: Step
	/** The format of the errors that it throws. */
	readonly errorFormat: ErrorFormatInfo | undefined
	/** False for middleware of an earlier mount, which the route's requests only pass through. */
	readonly encloses: boolean
}

/** A route, with its error format and the middleware that runs before it. */
export interface TracedRoute extends RouteInfo {
	/** The middleware before the route, in the order in which it runs. */
	readonly steps: readonly TracedStep[]
	readonly errorFormat: ErrorFormatInfo | undefined
}

/** A chain within one mount or route. */
interface Place {
	readonly prefix: string
	readonly outer?: Place
	errorFormat?: ErrorFormatInfo
}

function isWithin(inner: Place | undefined, outer: Place): boolean {
	return inner !== undefined && (inner === outer || isWithin(inner.outer, outer))
}

/** Whether every path of `pattern` begins with `prefix`. */
function isUnder(pattern: string, prefix: string): boolean {
	const segments = pattern.split('/')
	const fits = (wanted: string, index: number) => (wanted[0] === ':' ? segments[index] : wanted === segments[index])
	return prefix.replace(/\/$/, '').split('/').every(fits)
}

/** Returns the routes of `listRoutes(app)`, each with its error format and earlier middleware. Nothing is run. */
export function traceRoutes(app: Step): TracedRoute[] {
	const routes: TracedRoute[] = []
	const passed: {step: Step; errorFormat: ErrorFormatInfo | undefined; place: Place}[] = []

	function stepsBefore(route: Place): TracedStep[] {
		return passed.flatMap(({place, ...traced}) => {
			const encloses = isWithin(route, place)
			return encloses || isUnder(route.prefix, place.prefix) ? {...traced, encloses} : []
		})
	}

	function visit(step: Composed & {[formatKey]?: ErrorFormatInfo}, place: Place): void {
		const table = step[tableKey] as StepTable | undefined
		if (step[formatKey]) place.errorFormat = step[formatKey]
		else if (step[partsKey]) for (const part of step[partsKey]) visit(part, place)
		else if (!table) passed.push({step, errorFormat: place.errorFormat, place})

		for (const {entry} of table?.rows() ?? []) {
			const prefix = joinPatterns(place.prefix, entry.pattern.source)
			const inner: Place = {prefix, outer: place, errorFormat: place.errorFormat}
			const count = passed.length
			if (entry.steps) visit(entry.steps, inner)
			if (!entry.handler) continue
			routes.push({...describeRoute(entry, prefix), steps: stepsBefore(inner), errorFormat: inner.errorFormat})
			// A route's own steps are for its method alone.
			passed.length = count
		}
	}

	visit(app, {prefix: ''})
	return routes
}
