import {compare, contest, entrantsFor, scoreTable} from '../harness/contest.js'
import {atLeast} from '../harness/figures.js'
import {directCalls, findRuntime} from '../harness/runtimes.js'

async function againstHono(workload, peers, options) {
	const results = await contest(entrantsFor(workload, ['dx', 'hono-context', ...peers]), options)
	const figures = [
		...compare(results, 'dx', 'hono-context', atLeast(1)),
		...peers.flatMap(peer => compare(results, 'dx', peer)),
	]
	return {table: scoreTable(results, 'hono-context'), figures}
}

const onRuntime = (name, label) => workload => ({
	about: `The ${workload} workload on ${label}.`,
	async run(options) {
		const runtime = await findRuntime(name)
		const result = await againstHono(workload, ['hono', 'elysia', 'bare'], {...options, runtime})
		return {...result, text: `${label} ${runtime.version}`}
	},
})

const called = workload => ({
	about: `The ${workload} workload as calls of a fetch handler on Node, with no socket.`,
	run: options => againstHono(workload, ['hono'], {...options, runtime: directCalls}),
})

const kinds = {bun: onRuntime('bun', 'Bun'), deno: onRuntime('deno', 'Deno'), fetch: called}

export const runtimes = Object.fromEntries(
	Object.entries(kinds).flatMap(([kind, make]) =>
		['hello', 'api', 'post'].map(workload => [`${kind}-${workload}`, make(workload)]),
	),
)
