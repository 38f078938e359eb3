import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {test} from 'node:test'
import {commands} from '../../src/cli/commands.ts'
import {answering, useBuiltPackage} from './support.ts'

const project = useBuiltPackage({without: ['tsx']})
const read = path => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8')

test('--version prints the version, and --help or nothing the commands', async t => {
	const {finish} = project(t)
	assert.equal((await finish('--version')).stdout, `${JSON.parse(read('package.json')).version}\n`)
	for (const args of [[], ['--help'], ['help']]) {
		const {code, stdout} = await finish(...args)
		assert.equal(code, 0)
		assert.match(stdout, /start \[entry].*dev \[entry].*static \[folder].*routes.*openapi.*init/s)
	}
})

test("a command's options are in its help and in the manual", async t => {
	const {finish} = project(t)
	for (const [name, {options}] of Object.entries(commands)) {
		const {code, stdout} = await finish(name, '-h')
		assert.equal(code, 0)
		for (const option of options) {
			assert.match(stdout, new RegExp(`--${option}\\b`))
			assert.match(read('docs/reference/cli.md'), new RegExp(`--${option}\\b`))
		}
	}
})

for (const [line, advice] of [
	['serve', /no command "serve"\. Use start, dev/],
	['app.js', /Did you mean: dx-server start app\.js/],
	['constructor', /no command/],
	['start --prot 1', /Unknown option '--prot'.*\nSee: dx-server start --help/],
	['start --port', /argument missing/],
	['start --port 65536', /from 0 to 65535/],
	['start --workers 0', /from 1 to 1024/],
	['start --tls-cert a.pem', /go together/],
	['start a.js b.js', /Unexpected argument "b\.js"/],
	['static --host=', /--host takes an address/],
	['dev --host 127.0.0.1', /only on loopback/],
]) {
	test(`"${line}" exits with 2 and says what to do`, async t => {
		const {code, stdout, output} = await project(t).finish(...line.split(' '))
		assert.deepEqual([code, stdout], [2, ''])
		assert.match(output, advice)
	})
}

test('without tsx, TypeScript runs where Node can run it, and otherwise says what to install', async t => {
	const {serve, finish} = project(t, {'app.ts': answering('1 as number')})
	if (process.features.typescript) return assert.equal((await (await serve(['start'])).request()).json, 1)
	const {code, output} = await finish('start')
	assert.equal(code, 1)
	assert.match(output, /npm install tsx/)
})
