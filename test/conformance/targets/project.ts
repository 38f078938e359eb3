import {cpSync, readdirSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {oncePerRun} from '../../support/once-per-run.ts'
import {copyBuild} from '../../support/package.ts'
import {repository} from '../../support/programs.ts'

/** A user's project, with the apps, the hosts and the built package, where no tsconfig leads to the source. */
export function makeProject() {
	return oncePerRun('conformance', async folder => {
		await copyBuild(join(folder, 'node_modules/dx-server'))
		for (const name of readdirSync(join(repository, 'node_modules')).filter(name => !name.startsWith('.'))) {
			symlinkSync(join(repository, 'node_modules', name), join(folder, 'node_modules', name))
		}
		for (const name of ['app', 'hosts']) {
			cpSync(join(repository, 'test/conformance', name), join(folder, name), {recursive: true})
		}
		writeFileSync(join(folder, 'package.json'), '{"private": true, "type": "module"}')
		return folder
	})
}
