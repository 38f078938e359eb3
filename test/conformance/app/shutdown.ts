// A small app, since each case of a shutdown starts a process.
import * as dx from 'dx-server'
import {getSeen, observer, pause} from './seen.ts'
import {streams} from './streams.ts'
import {watch} from './watch.ts'

/** Ends so long after the shutdown has begun that a server which does not wait has closed. */
async function outlastStartOfShutdown() {
	getSeen().log.push('waiting')
	while (!dx.getShutdownSignal().aborted) await pause()
	await new Promise(resolve => setTimeout(resolve, 200))
	getSeen().log.push('finished')
}

export const app = dx.chain(
	observer,
	streams,
	dx.router.get({
		'/slow': [watch, () => outlastStartOfShutdown().then(() => dx.setText('finished'))],
		'/hangs': [watch, () => new Promise(() => getSeen().log.push('waiting'))],
		'/commits': [watch, () => dx.setText('saved')],
		'/later'() {
			dx.waitUntil(outlastStartOfShutdown)
			dx.setText('sent')
		},
	}),
)
