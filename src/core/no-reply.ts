import {DxError, HttpError} from '../base/errors.js'
import type {Step} from './chain.js'
import type {Exchange} from './exchange.js'
import {type Problem, problemOf} from './problem.js'
import {Reply, replaceReply, setProblem} from './reply.js'
import {noteFailure} from './report.js'
import {requestScope} from './scope.js'

/** The `Allow` header, if the routers that the request passed have its path only for other methods. */
function allowedMethods({req, passed}: Exchange): string | undefined {
	const methods = new Set<string>()
	for (let routes = passed; routes; routes = routes.earlier) for (const method of routes.methods()) methods.add(method)
	if (methods.has('GET')) methods.add('HEAD')
	if (methods.size === 0 || methods.has(req.method as string)) return undefined
	return [...methods.add('OPTIONS')].sort().join(', ')
}

/** The 404 or 405 for a request that found no route. An OPTIONS request is answered instead. */
function answerMiss(exchange: Exchange): Problem | undefined {
	const allow = allowedMethods(exchange)
	if (allow === undefined) return {status: 404}
	if (exchange.req.method !== 'OPTIONS') return {status: 405, headers: {Allow: allow}}
	const reply = new Reply('empty', undefined, undefined)
	replaceReply(exchange, reply)
	reply.implyStatus(exchange, 204)
	reply.implyHeader(exchange.res, 'Allow', allow)
	return undefined
}

export function hasStatus({statusSet, res}: Exchange): boolean {
	return statusSet || res.statusCode !== 200
}

/** Makes an uncaught error the reply. */
export function setFailure(exchange: Exchange, error: unknown): void {
	setProblem(exchange, problemOf(error))
	noteFailure(exchange, error)
}

/** Chooses the reply of a chain that set none. */
export function setDefaultReply(exchange: Exchange): void {
	const {route, swallowed} = exchange
	if (hasStatus(exchange)) {
		// Code that set a status may yet try to write, as the code that takes `res` does.
		exchange.taken = true
		replaceReply(exchange, new Reply('empty', undefined, undefined))
	} else if (swallowed) {
		setFailure(exchange, swallowed.error)
	} else if (route && exchange.routeOwesReply) {
		const advice = 'Call a setter such as setJson() or setEmpty(), or return next(). What a route returns is not sent.'
		setFailure(
			exchange,
			new DxError('DX_NO_REPLY', `The route ${route.method} ${route.pattern} set no reply. ${advice}`),
		)
	} else {
		const problem = answerMiss(exchange)
		if (problem) setProblem(exchange, problem)
	}
}

/** A last step that throws the 404 or 405 that would be sent, so that a `catch` further out can dress it. */
export function notFound(): Step {
	return () => {
		const {exchange} = requestScope('notFound()')
		if (exchange.reply || exchange.taken || exchange.res.headersSent) return
		const problem = answerMiss(exchange)
		if (problem) throw new HttpError(problem.status, undefined, {headers: problem.headers})
	}
}
