// The programs of test/tools: Bun, Deno, workerd, Jest and Vitest.
import {existsSync, readdirSync} from 'node:fs'
import {join} from 'node:path'
import {oncePerRun} from './once-per-run.ts'
import {exec} from './package.ts'
import {repository} from './programs.ts'

export const toolsFolder = join(repository, 'test/tools')

/** Installs them unless they are there, and gives their node_modules. */
export function installTools() {
	return oncePerRun('tools', async () => {
		await exec(process.execPath, ['scripts/install.js', toolsFolder], repository)
		return join(toolsFolder, 'node_modules')
	})
}

const runtimes = {
	bun: {scope: '@oven', file: 'bin/bun', args: ['--no-install']},
	deno: {scope: '@deno', file: 'deno', args: ['run', '-A', '--no-lock', '--no-remote', '--node-modules-dir=manual']},
}

/** How to run a file on `bun` or `deno`, off the network: `{program, args, env}`. The file goes after `args`. */
export async function runtimeCommand(name) {
	const {scope, file, args} = runtimes[name]
	// No install script has run, so the program is still in its platform's package.
	const folder = join(await installTools(), scope)
	const program = readdirSync(folder)
		.map(platform => join(folder, platform, file))
		.find(existsSync)
	return {program, args, env: {DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1', NO_COLOR: '1'}}
}
