// Two workers on one port, set up as in the manual.
import cluster from 'node:cluster'
import {setTimeout as sleep} from 'node:timers/promises'
import {getShutdownSignal, serve, setText} from 'dx-server'

async function answerAfterShutdown() {
	console.log('began')
	await new Promise(resolve => getShutdownSignal().addEventListener('abort', resolve))
	await sleep(100)
	setText('finished')
}

if (cluster.isPrimary) {
	const workers = [cluster.fork(), cluster.fork()]
	process.on('SIGTERM', () => {
		for (const worker of workers) worker.process.kill('SIGTERM')
	})
} else console.log((await serve(answerAfterShutdown, {host: '127.0.0.1'})).url)
