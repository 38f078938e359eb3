import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, mount, setText} from 'dx-server'
import {expressApp, expressRouter} from 'dx-server/express'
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
