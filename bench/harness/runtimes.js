import {execFileSync} from 'node:child_process'
import {join} from 'node:path'
import {rootFolder} from './paths.js'

/** Installs the tests' copy of `bun` or `deno` unless it is there, and gives `{name, version, program, args, env}`. */
export async function findRuntime(name) {
	const {tsImport} = await import('tsx/esm/api')
	const {runtimeCommand} = await tsImport(join(rootFolder, 'test/support/tools.ts'), import.meta.url)
	const command = await runtimeCommand(name)
	const output = execFileSync(command.program, ['--version'], {env: {...process.env, ...command.env}})
	return {name, version: /\d\S+/.exec(output)[0], ...command}
}

export const node = {program: process.execPath, args: ['--expose-gc']}

/** Node, where each process calls its own fetch handler in place of listening. */
export const directCalls = {...node, name: 'fetch', env: {BENCH_DIRECT: '1'}}
