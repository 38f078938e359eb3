import {join} from 'node:path'
import {chosen, compare, entrantsFor} from '../harness/contest.js'
import {BenchError} from '../harness/errors.js'
import {atMost, median} from '../harness/figures.js'
import {benchFolder} from '../harness/paths.js'
import {runForJson} from '../harness/processes.js'
import {workloads} from '../workloads.js'

async function startOnce({contestant, label}) {
	const result = await runForJson('server', process.execPath, [join(benchFolder, `startup/${contestant}.js`)])
	if (!result.reply.startsWith('HTTP/1.1 200 ') || !result.reply.endsWith(workloads.hello.answer.body)) {
		throw new BenchError(`${label} gave a wrong first answer:\n${result.reply}`)
	}
	return result
}

export const startup = {
	about: 'The time to import the main entry, listen and answer once, in a new process.',
	async run(options) {
		const entrants = chosen(entrantsFor('hello', ['dx', 'fastify']), options)
		const results = new Map(entrants.map(entrant => [entrant.key, {...entrant, scores: [], totals: []}]))
		// This fills the system's file cache.
		for (const entrant of entrants) await startOnce(entrant)
		for (let round = 0; round < options.rounds * 3; round++) {
			for (const result of results.values()) {
				const {own, total} = await startOnce(result)
				result.scores.push(own)
				result.totals.push(total)
			}
		}
		const rows = [...results.values()].map(({label, scores, totals}) => [
			label,
			median(scores).toFixed(1),
			median(totals).toFixed(1),
		])
		return {
			table: {columns: ['Server', 'Import to answer, ms', "With Node's own start, ms"], rows},
			figures: compare(results, 'dx', 'fastify', atMost(0.5)),
		}
	},
}
