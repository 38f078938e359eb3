import {type Composed, partsKey, tableKey} from '../core/chain.js'
import type {MatchedRoute} from '../core/exchange.js'
import type {Step} from '../core/step.js'
import {type Path, readPath} from '../parse/path.js'
import type {StepTable} from './dispatch.js'
import {baseLength, type Entry, matchingPath, takesMethod} from './entry.js'
import {joinPatterns} from './pattern.js'
import type {Handler} from './types.js'

/** A row of an app's route table. */
export interface RouteInfo {
	/** In upper case, or `ALL`. */
	readonly method: string
	/** With the prefixes of its mounts. */
	readonly pattern: string
	readonly handler: Handler<never>
	/** Whether it also matches every path below its pattern. */
	readonly guard: boolean
	/** Whether `router.regexp` made it, so that `pattern` ends in a regular expression. */
	readonly regexp: boolean
}

function entriesOf(step: Composed): Entry[] {
	const table = step[tableKey] as StepTable | undefined
	return table ? table.rows().map(({entry}) => entry) : (step[partsKey] ?? []).flatMap(entriesOf)
}

function describe({method, pattern, isPrefix}: Entry, handler: Handler<never>, prefix: string): RouteInfo {
	return {
		method,
		pattern: joinPatterns(prefix, pattern.source),
		handler,
		guard: isPrefix,
		regexp: pattern.isRegexp === true,
	}
}

function listBelow(step: Step, prefix: string): RouteInfo[] {
	return entriesOf(step).flatMap(entry =>
		entry.handler
			? describe(entry, entry.handler, prefix)
			: listBelow(entry.steps as Step, joinPatterns(prefix, entry.pattern.source)),
	)
}

/** The routes of a chain, in the order in which they are tried. It cannot see into plain functions or Express apps. */
export function listRoutes(app: Step): RouteInfo[] {
	return listBelow(app, '')
}

/** A route, with the params that a path gives it. */
export interface RouteMatch extends RouteInfo {
	readonly params: MatchedRoute['params']
}

function matchBelow(step: Step, prefix: string, method: string, path: Path): RouteMatch | undefined {
	for (const entry of entriesOf(step)) {
		const reading = takesMethod(entry, method) && matchingPath(entry, path)
		if (!reading) continue
		if (reading !== path) return undefined
		const {matcher, source} = entry.pattern
		const params = matcher.params(path)
		if (entry.handler) return {...describe(entry, entry.handler, prefix), params}
		const below = path.after(baseLength(entry, path))
		const inner = matchBelow(entry.steps as Step, joinPatterns(prefix, source), method, below)
		if (inner) return {...inner, params: {...params, ...inner.params}}
	}
	return undefined
}

/** The first route or guard of `listRoutes(app)` that a request would match. Nothing is run. */
export function matchRoute(app: Step, method: string, path: string): RouteMatch | undefined {
	return matchBelow(app, '', method.toUpperCase(), readPath(path))
}
