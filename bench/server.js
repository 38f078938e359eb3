// Starts one contestant with one workload: node [--cpu-prof] bench/server.js <contestant> <workload>
import {executionAsyncResource} from 'node:async_hooks'
import {contestants} from './contestants.js'
import {keepCalling} from './harness/caller.js'
import {answerHarness} from './harness/probe.js'
import {workloads} from './workloads.js'

function refuse(problem, choices) {
	console.error(`${problem} Choose from: ${Object.keys(choices).join(', ')}`)
	process.exit(1)
}

// dx-server does this for itself. Without it, a garbage collection at a bad moment slows a peer by up to a third.
if (!process.versions.bun && !process.versions.deno) {
	process.nextTick(() => {
		globalThis.keptTick = executionAsyncResource()
	})
}

const [name, workload] = process.argv.slice(2)
const contestant = contestants[name] ?? refuse('Usage: node bench/server.js <contestant> <workload>.', contestants)
const {apps, listen, handlerOf} = await import(`./servers/${contestant.file}`)
const makeApp = apps[workload] ?? refuse(`${contestant.label} has no workload "${workload}".`, apps)
const app = await makeApp(contestant)

// This goes on until the process ends.
if (process.env.BENCH_DIRECT) await keepCalling(await handlerOf(app), workloads[workload])

const address = {host: '127.0.0.1', port: process.send ? 0 : Number(process.env.PORT ?? 0)}
const server = await listen(app, address, contestant)
const url = `http://${address.host}:${server.address().port}`

if (process.send) answerHarness({url})
else {
	const {path = '/', method = 'GET', headers = {}} = workloads[workload] ?? {}
	console.error(`${method} ${url}${path}`, headers)
	// An orderly exit, so that --cpu-prof writes its file.
	for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit())
}
