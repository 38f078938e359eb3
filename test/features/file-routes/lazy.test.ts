import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import {chain, getHeader, hasRequest, mount, router, setJson, setText} from 'dx-server'
import {lazy} from 'dx-server/file-routes'
import {folderWith} from '../../support/files.ts'
import {start} from '../../support/server.ts'
import {deferred, until} from '../../support/wait.ts'

test('a module loads on first use, and its step can pass a request on', async t => {
	const folder = folderWith(t, {
		'admin.mjs': `import {router, setText} from '${import.meta.resolve('dx-server')}'
			globalThis.adminLoads = (globalThis.adminLoads ?? 0) + 1
			export default router.get({'/users': () => setText('users')})`,
	})
	const admin = lazy(() => import(join(folder, 'admin.mjs')))
	const {request} = await start(
		t,
		chain(mount('/admin', admin), () => setText('after')),
	)
	await request('/')
	assert.equal(globalThis.adminLoads, undefined)
	assert.equal((await request('/admin/users')).text, 'users')
	assert.equal((await request('/admin/other')).text, 'after')
	assert.equal(globalThis.adminLoads, 1)
})

test('requests share one load, which sees none of them, and each keeps its own scope', async t => {
	const gate = deferred()
	const loads = []
	let arrived = 0
	const handler = lazy(async () => {
		await gate.promise
		loads.push(hasRequest())
		return ({params}) => setJson([params.id, getHeader('x-id')])
	})
	const count = next => {
		arrived++
		return next()
	}
	const {request} = await start(t, router.get({'/:id': [count, handler]}))
	const ids = ['a', 'b', 'c']
	const replies = ids.map(id => request(`/${id}`, {headers: {'x-id': id}}))
	await until(() => arrived === ids.length)
	gate.resolve()
	for (const [index, id] of ids.entries()) assert.deepEqual((await replies[index]).json, [id, id])
	assert.deepEqual(loads, [false])
})

test('a failed load is a reported 500, and the next request tries again', async t => {
	const failure = new Error('not yet')
	let tries = 0
	const step = lazy(() => {
		if (++tries === 1) throw failure
		return Promise.resolve({default: () => setText('loaded')})
	})
	const {request, errors} = await start(t, step)
	assert.equal((await request()).status, 500)
	assert.deepEqual(errors, [failure])
	assert.equal((await request()).text, 'loaded')
})

test('mistakes say what lazy() takes', async t => {
	assert.throws(() => lazy(Promise.resolve({})), {code: 'DX_BAD_ARGUMENT', message: /not a promise$/})
	const withoutDefault = lazy(async () => ({GET() {}}))
	const {request, errors} = await start(t, withoutDefault)
	assert.equal((await request()).status, 500)
	assert.equal(errors[0].code, 'DX_BAD_STEP')
})
