import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import {BenchError} from './errors.js'

/** The cores that this process may use, from a list such as `0-3,8`. */
function allowedCores() {
	const [, list] = /^Cpus_allowed_list:\s*(.+)$/m.exec(readFileSync('/proc/self/status', 'utf8'))
	return list.split(',').flatMap(range => {
		const [first, last = first] = range.split('-').map(Number)
		return Array.from({length: last - first + 1}, (_, index) => first + index)
	})
}

/** Two cores that are unlikely to be threads of one physical core, whichever way the machine numbers those. */
export function chooseCores() {
	const cores = allowedCores()
	if (cores.length < 2) throw new BenchError('The benchmark needs two cores: one for the servers, one for the load.')
	return {server: cores[0], load: cores[Math.max(1, Math.floor(cores.length / 2) - 1)]}
}

const running = new Set()
process.on('exit', () => {
	for (const child of running) child.kill('SIGKILL')
})

/** Starts a program on the core for `role`, which is `server` or `load`. It does not outlive this process. */
export function spawnPinned(role, command, args, options) {
	const child = spawn('taskset', ['--cpu-list', String(chooseCores()[role]), command, ...args], {
		...options,
		env: {...process.env, ...options.env, NODE_ENV: 'production'},
	})
	running.add(child)
	child.on('exit', () => running.delete(child))
	return child
}

/** Runs a program to its end, and parses the last line that it printed. `stop` interrupts it as Ctrl-C would. */
export async function runForJson(role, command, args, {stop, onStart} = {}) {
	const child = spawnPinned(role, command, args, {stdio: ['ignore', 'pipe', 'inherit']})
	onStart?.(child.pid)
	stop?.addEventListener('abort', () => child.kill('SIGINT'))
	const [chunks, [code, signal]] = await Promise.all([child.stdout.toArray(), once(child, 'close')])
	const output = Buffer.concat(chunks).toString().trim()
	if (code !== 0) throw new BenchError(`${command} ended with ${code ?? signal}\n${output}`)
	return JSON.parse(output.split('\n').at(-1))
}

export function requireDescriptors(count) {
	const [, limit] = /^Max open files\s+(\S+)/m.exec(readFileSync('/proc/self/limits', 'utf8'))
	if (Number(limit) < count) throw new BenchError(`This needs ${count} open files, not ${limit}. Raise ulimit -n.`)
}
