import assert from 'node:assert/strict'
import {cpSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {chain, mount, setText} from 'dx-server'
import {expressApp, expressRouter} from 'dx-server/express'
import {exec, installPackage} from '../support/package.ts'
import {repository} from '../support/programs.ts'
import {start} from '../support/server.ts'
import {sleep} from '../support/wait.ts'
import {express5} from './support.ts'

test('expressApp waits for its setup, and takes final', async t => {
	const setup = async app => app.get(await sleep(1, '/a'), (_req, res) => res.json('a'))
	const open = await start(
		t,
		chain(await expressApp(setup), () => setText('next')),
	)
	assert.deepEqual([(await open.request('/a')).json, (await open.request('/b')).text], ['a', 'next'])
	const final = await start(t, await expressApp(setup, {final: true}))
	assert.match((await final.request('/b')).text, /Cannot GET \/b/)
})

test("expressRouter's handlers have Express's methods and the mount's params", async t => {
	const step = await expressRouter(router => router.get('/:id', (req, res) => res.json([req.params, req.ip])))
	const server = await start(t, mount('/teams/:team', step), {serverOptions: step.serverOptions})
	const {json, headers} = await server.request('/teams/a/1')
	assert.deepEqual([json, headers['x-powered-by']], [[{team: 'a', id: '1'}, '127.0.0.1'], undefined])
})

test('a setup that fails, or is none, rejects', async () => {
	await assert.rejects(
		expressApp(async () => assert.fail('in setup')),
		/in setup/,
	)
	await assert.rejects(expressRouter(), {code: 'DX_BAD_ARGUMENT'})
	await assert.rejects(expressApp(express5()), /use fromExpress/)
})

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
