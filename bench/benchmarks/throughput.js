import {plainPeers} from '../contestants.js'
import {compare, contest, entrantsFor, fastest, scoreTable} from '../harness/contest.js'
import {above, atLeast, nodeMajor} from '../harness/figures.js'

export const everyone = ['dx', 'dx-etag', 'node', 'fastify-context', 'hono-context', ...plainPeers]
export const fileServers = ['dx', 'node', ...plainPeers]

function againstPeers(workload, about, more = []) {
	async function run(options) {
		const results = await contest(entrantsFor(workload, [...everyone, ...more]), options)
		const best = fastest(results, plainPeers)
		const figures = [
			...compare(results, 'dx', 'fastify-context', above(1)),
			...compare(results, 'dx', 'hono-context', above(1)),
			...compare(results, 'dx', 'fastify', atLeast(0.95)),
			...compare(results, 'dx', best, nodeMajor >= 24 ? atLeast(0.95) : undefined, ', the fastest plain peer'),
			...compare(results, 'dx-etag', 'dx', atLeast(0.9)),
		]
		return {table: scoreTable(results, 'fastify'), figures}
	}
	return {about, run}
}

export const hello = againstPeers('hello', 'A small JSON reply.', ['dx-http'])
export const api = againstPeers('api', '200 routes in 50 routers, an async user, a header, two params and a query.')
export const post = againstPeers(
	'post',
	'1 KB of JSON, parsed and echoed. The reply to a POST gets no ETag either way.',
)
export const stack = againstPeers('stack', 'Ten async steps before a route.')

export const files = {
	about: 'A file of 10 KB.',
	async run(options) {
		const results = await contest(entrantsFor('static', fileServers), options)
		const best = fastest(results, plainPeers)
		return {table: scoreTable(results, best), figures: compare(results, 'dx', best, atLeast(3), ', the best peer')}
	},
}

/** Two workloads of this project against each other, each given as `[workload, label]`. */
function againstItself(about, measured, base, target) {
	const entrants = [measured, base].map(([workload, label]) => ({key: workload, label, contestant: 'dx', workload}))
	async function run(options) {
		const results = await contest(entrants, options)
		return {table: scoreTable(results, base[0]), figures: compare(results, measured[0], base[0], target)}
	}
	return {about, run}
}

export const routes = againstItself(
	'The last route of a large table and of a small one.',
	['routes-10000', '10,000 routes'],
	['routes-10', '10 routes'],
	atLeast(0.9),
)

export const rebuild = againstItself(
	'A chain and its 20 routes, built for each request or once.',
	['built-anew', 'built anew'],
	['built-once', 'built once'],
	atLeast(0.5),
)
