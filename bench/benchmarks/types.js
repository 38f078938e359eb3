import {spawnSync} from 'node:child_process'
import {join} from 'node:path'
import {benchFolder} from '../harness/paths.js'

export const types = {
	about: "The compiler's work on a large typed API and its client.",
	alone: 'dx',
	run() {
		const args = [join(benchFolder, 'types.js')]
		const {stdout, status} = spawnSync(process.execPath, args, {encoding: 'utf8', stdio: ['ignore', 'pipe', 2]})
		return {text: stdout.trim(), failure: status === 0 ? undefined : 'bench/types.js failed'}
	},
}
