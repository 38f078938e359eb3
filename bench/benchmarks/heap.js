import {checkAnswer} from '../harness/answers.js'
import {BenchError} from '../harness/errors.js'
import {atMost, figure, megabytes, whole} from '../harness/figures.js'
import {load} from '../harness/load.js'
import {withServer} from '../harness/servers.js'

async function heapAfter(server, replies) {
	const result = await load(server, {seconds: 600, replies})
	if (result.replies < replies) throw new BenchError(`${server.name} gave only ${result.replies} replies in 10 minutes`)
	await checkAnswer(server)
	return (await server.ask('retained')).heap
}

export const heap = {
	about: 'The heap that a full garbage collection leaves, under the api workload.',
	alone: 'dx',
	run: options =>
		withServer({contestant: 'dx', workload: 'api'}, options, async server => {
			const first = Math.ceil(100_000 * options.scale)
			const [few, many] = [whole(first), whole(first * 10)]
			const early = await heapAfter(server, first)
			const late = await heapAfter(server, first * 9)
			return {
				table: {
					columns: ['Requests', 'Heap, MB'],
					rows: [
						[few, megabytes(early)],
						[many, megabytes(late)],
					],
				},
				figures: [figure(`heap after ${many} requests against after ${few}`, {value: late / early}, atMost(1.1))],
			}
		}),
}
