import {checkAnswer} from '../harness/answers.js'
import {chosen, entrantsFor} from '../harness/contest.js'
import {megabytes, whole} from '../harness/figures.js'
import {load, warmUp} from '../harness/load.js'
import {withServer} from '../harness/servers.js'
import {everyone, fileServers} from './throughput.js'

async function measureAlone(server, options) {
	await checkAnswer(server)
	const idle = await server.ask('retained')
	await warmUp(server, options)
	const {replies, seconds, p50, p99} = await load(server, {seconds: options.seconds})
	const peak = await server.ask('peakRss')
	const {heap} = await server.ask('retained')
	return [whole(replies / seconds), p50.toFixed(2), p99.toFixed(2), ...[idle.rss, peak, heap].map(megabytes)]
}

export const latency = {
	about: 'Latency and memory of each server alone, at full load.',
	async run(options) {
		const {workload} = options
		const rows = []
		for (const entrant of chosen(entrantsFor(workload, workload === 'static' ? fileServers : everyone), options)) {
			rows.push([entrant.label, ...(await withServer(entrant, options, server => measureAlone(server, options)))])
		}
		const columns = ['Requests per second', 'p50, ms', 'p99, ms', 'RSS idle, MB', 'RSS peak, MB', 'Heap kept, MB']
		return {table: {columns: [`Server (${workload})`, ...columns], rows}}
	},
}
