// The targets that are a program of Node, Bun or Deno.
import {run} from '../../support/programs.ts'
import {runtimeCommand} from '../../support/tools.ts'
import {socketClient} from './clients.ts'
import {makeProject} from './project.ts'

/** Runs a file of hosts/ with `env`, and gives what `run` gives. */
export async function runHost(t, runtime, host, env) {
	const command =
		runtime === 'node' ? {program: process.execPath, args: ['--import=tsx']} : await runtimeCommand(runtime)
	const options = {cwd: await makeProject(), env: {...command.env, PORT: '0', ...env}}
	return run(t, command.program, [...command.args, `hosts/${host}.ts`], options)
}

/** Its client also has `running`. */
export const program = (runtime, host) => async (t, name, env) => {
	const running = await runHost(t, runtime, host, {APP: name, ...env})
	const [url] = await running.printed(/http:\/\/127\.0\.0\.1:\d+/)
	return {...socketClient(url), running}
}
