// Type-checks and tests the programs in integrations/. Arguments pick test files by a part of their name.
import {spawnSync} from 'node:child_process'
import {copyFileSync, readdirSync, rmSync} from 'node:fs'

if (Number.parseInt(process.versions.node, 10) < 24) {
	console.error(`The integrations need Node 24 or later, and this is ${process.version}.`)
	process.exit(1)
}

function node(...args) {
	const {status} = spawnSync(process.execPath, args, {stdio: 'inherit'})
	if (status !== 0) process.exit(status ?? 1)
}

node('scripts/install.js', 'integrations')

// The programs get the built package, as a user's would. Vite would take a linked one for the app's own source.
const installed = 'integrations/node_modules/dx-server'
rmSync(installed, {recursive: true, force: true})
node('scripts/build.js', `${installed}/dist`)
copyFileSync('package.json', `${installed}/package.json`)

node('node_modules/typescript/bin/tsc', '-p', 'integrations')

const filters = process.argv.slice(2)
const files = readdirSync('integrations/test')
	.filter(name => name.endsWith('.test.ts') && (filters.length === 0 || filters.some(part => name.includes(part))))
	.map(name => `integrations/test/${name}`)
if (files.length === 0) {
	console.error(`No test file matches: ${filters.join(', ')}`)
	process.exit(1)
}
node('--import=tsx', '--test', '--test-reporter=spec', '--test-timeout=180000', '--test-concurrency=3', ...files)
