import {findProgram, freePort, run} from './programs.ts'

/** Starts a real Redis or Valkey on loopback. Gives `undefined`, with the test skipped, if neither is installed. */
export async function startRedis(t) {
	const program = findProgram(t, 'valkey-server', 'redis-server')
	if (!program) return undefined
	const port = await freePort()
	let running
	async function start() {
		running = run(t, program, ['--bind', '127.0.0.1', '--port', String(port), '--save', ''])
		await running.printed(/Ready to accept connections/)
	}
	async function stop() {
		running.child.kill('SIGKILL')
		await running.exited
	}
	await start()
	return {port, url: `redis://127.0.0.1:${port}`, start, stop}
}
