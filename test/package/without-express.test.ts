import assert from 'node:assert/strict'
import {cpSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {exec, installPackage} from '../support/package.ts'
import {repository} from '../support/programs.ts'

test('without express, the module loads and type-checks, and says what to install', async t => {
	const folder = await installPackage(t)
	const program = "import {expressApp} from 'dx-server/express'\nawait expressApp(() => {})\n"
	for (const name of ['main.js', 'main.ts']) writeFileSync(join(folder, name), program)
	await assert.rejects(exec(process.execPath, ['main.js'], folder), /Run: npm install express/)
	const modules = join(repository, 'node_modules')
	// Only Node's types are copied, since TypeScript would find @types/express beside them.
	for (const name of ['@types/node', 'undici-types']) {
		cpSync(join(modules, name), join(folder, 'node_modules', name), {recursive: true})
	}
	const flags = '--noEmit --strict --module nodenext --types node main.ts'.split(' ')
	await exec(process.execPath, [join(modules, 'typescript/bin/tsc'), ...flags], folder)
})
