// Runs every test file, or those whose path holds an argument. Node 20's --test takes no globs.
import {spawnSync} from 'node:child_process'
import {readdirSync} from 'node:fs'
import {join} from 'node:path'

const flags = process.argv.slice(2).filter(argument => argument.startsWith('--'))
const filters = process.argv.slice(2).filter(argument => !argument.startsWith('--'))
const files = readdirSync('test', {recursive: true})
	.map(file => join('test', file))
	.filter(file => file.endsWith('.test.ts') && (filters.length === 0 || filters.some(part => file.includes(part))))
	.sort()

if (files.length === 0) {
	console.error(`No test file matches: ${filters.join(', ')}`)
	process.exit(1)
}
const options = ['--import=tsx', '--expose-gc', '--test', '--test-reporter=spec', '--test-concurrency=2']
const {status} = spawnSync(process.execPath, [...options, '--test-timeout=300000', ...flags, ...files], {
	stdio: 'inherit',
})
process.exit(status ?? 1)
