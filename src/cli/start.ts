import cluster from 'node:cluster'
import {availableParallelism} from 'node:os'
import type {Flags} from './commands.js'
import {loadApp} from './load.js'
import {announce} from './output.js'
import {withFlags} from './serve-options.js'

export async function run(entry: string, flags: Flags): Promise<void> {
	if (flags.workers === undefined) {
		const {app, options} = await loadApp(entry, flags)
		const {serve} = await import('../index.js')
		announce((await serve(app, withFlags(options, flags))).url)
	} else if (cluster.isPrimary) {
		const {superviseWorkers} = await import('./workers/primary.js')
		await superviseWorkers(flags.workers === 'auto' ? availableParallelism() : Number(flags.workers))
	} else {
		const {runWorker} = await import('./workers/worker.js')
		await runWorker(entry, flags)
	}
}
