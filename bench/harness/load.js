import {once} from 'node:events'
import {join} from 'node:path'
import {BenchError} from './errors.js'
import {benchFolder} from './paths.js'
import {runForJson} from './processes.js'

export const connections = 32

/** Loads a server with its workload's request for `seconds`, or until it has given `replies` or `stop` aborts. */
export async function load(server, {seconds, replies = 0, ...control}) {
	const {path, method = 'GET', headers = {}, body = '', cookieFile = ''} = server.request
	const args = [
		...['--threads=1', `--connections=${connections}`, `--duration=${Math.ceil(seconds)}`, '--timeout=30'],
		...Object.entries(headers).map(([name, value]) => `--header=${name}: ${value}`),
		`--script=${join(benchFolder, 'harness/wrk.lua')}`,
		...[server.url + path, '--', method, body, String(replies), cookieFile],
	]
	const result = await runForJson('load', 'wrk', args, control)
	if (result.refused) throw new BenchError(`${server.name} gave ${result.refused} replies that were not 2xx`)
	if (result.broken) throw new BenchError(`${server.name} had ${result.broken} socket errors or timeouts`)
	if (result.replies === 0) throw new BenchError(`${server.name} gave no reply in ${seconds} s`)
	return result
}

/** Loads a server until `stop` aborts. `progress()` reads its `cpuSeconds`, and how much it has been `sent`. */
export function keepLoaded(server, stop) {
	const progress = () => server.ask('progress', wrkPid)
	let wrkPid
	if (server.url) return {progress, result: load(server, {seconds: 3600, stop, onStart: pid => (wrkPid = pid)})}
	// It loads itself, and counts calls in place of bytes.
	return {progress, result: once(stop, 'abort').then(() => ({requestSize: 1}))}
}

/** Gives the compiler its work before a server is measured alone. */
export function warmUp(server, {seconds}) {
	return load(server, {replies: 20_000 * seconds, seconds: 2 * seconds})
}
