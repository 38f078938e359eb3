import {join} from 'node:path'
import {setTimeout} from 'node:timers/promises'
import {chosen} from '../harness/contest.js'
import {atLeast, atMost, figure, megabytes, whole} from '../harness/figures.js'
import {benchFolder} from '../harness/paths.js'
import {requireDescriptors, runForJson} from '../harness/processes.js'
import {withServer} from '../harness/servers.js'
import {pool} from '../work.js'

const capacity = (pool.size * 1000) / pool.queryTime
const patience = 1000
const loads = [1, 2, 5, 10]
// The heap takes half a minute to reach its size, so flat memory shows only in a long run. The others would outgrow the machine in one.
const entrants = [
	{label: 'dx-server with limitLoad()', contestant: 'dx', workload: 'pooled-limited', time: 80, hasTargets: true},
	{label: 'dx-server without it', contestant: 'dx', workload: 'pooled', time: 20},
	{label: 'Fastify with under-pressure', contestant: 'fastify', workload: 'pooled-limited', time: 20},
]

async function measure(server, load, seconds) {
	const args = [join(benchFolder, 'harness/arrivals.js'), server.url, load * capacity, seconds, patience]
	const sending = runForJson('load', process.execPath, args.map(String))
	const rssAfter = time => setTimeout(time * 1000).then(() => server.ask('rss'))
	const [counts, halfway, last] = await Promise.all([sending, rssAfter(2 + seconds / 2), rssAfter(2 + seconds)])
	return {...counts, halfway, last}
}

export const overload = {
	about: `A handler that needs one of ${pool.size} connections for ${pool.queryTime} ms, and clients that give up after a second.`,
	async run(options) {
		requireDescriptors(loads.at(-1) * capacity + 1000)
		const [rows, figures] = [[], []]
		let wrong = 0
		for (const entrant of chosen(entrants, options)) {
			const seconds = Math.max(1, entrant.time * options.scale)
			for (const load of loads) {
				const result = await withServer(entrant, options, server => measure(server, load, seconds))
				const {sent, useful, refused, gaveUp, median, halfway, last} = result
				const share = (100 * useful) / seconds / capacity
				const perSecond = [sent, useful, refused, gaveUp].map(count => whole(count / seconds))
				rows.push([
					entrant.label,
					`${load}×`,
					whole(seconds),
					...perSecond,
					median ? whole(median) : '',
					megabytes(halfway),
					megabytes(last),
				])
				wrong += result.wrong
				if (!entrant.hasTargets) continue
				figures.push(
					figure(`useful replies at ${load}×, of capacity`, {value: share, unit: '%'}, atLeast(90)),
					figure(`RSS at ${load}×, at the end against halfway`, {value: last / halfway}, atMost(1.1)),
				)
			}
		}
		const perSecond = ['Sent/s', 'Useful/s', '503/s', 'Gave up/s']
		const columns = [
			'Server',
			'Load',
			'Seconds',
			...perSecond,
			'Median of useful, ms',
			'RSS halfway, MB',
			'RSS at the end, MB',
		]
		return {table: {columns, rows}, figures, failure: wrong > 0 ? `${wrong} answers were wrong.` : undefined}
	},
}
