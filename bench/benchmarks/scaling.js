import {join} from 'node:path'
import {atMost, figure} from '../harness/figures.js'
import {benchFolder} from '../harness/paths.js'
import {runForJson} from '../harness/processes.js'

export const scaling = {
	about: 'The time for ten times the input, under a 256 MB heap. Work that grows with the square would give 100×.',
	alone: 'dx',
	async run() {
		const args = ['--max-old-space-size=256', join(benchFolder, 'scaling.js')]
		const results = await runForJson('server', process.execPath, args)
		const rows = results.map(({name, small, large}) => [name, small.toFixed(2), large.toFixed(2)])
		return {
			table: {columns: ['Input', 'Small, ms', 'Ten times that, ms'], rows},
			figures: results.map(({name, small, large}) => figure(name, {value: large / small}, atMost(15))),
		}
	},
}
