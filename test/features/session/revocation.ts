import assert from 'node:assert/strict'
import {test} from 'node:test'
import {setEmpty} from 'dx-server'
import {deferred} from '../../support/wait.ts'
import {makeVisitor} from '../cookies/jar.ts'
import {startSessions} from './app.ts'

/** Declares what holds for any store on the server. */
export function testRevocation(makeStore) {
	test('a deleted session is gone, and a request in flight does not bring it back', async t => {
		const store = await makeStore(t)
		if (!store) return
		const [loaded, revoked] = [deferred(), deferred()]
		const server = await startSessions(t, {store}, session => ({
			async '/slow'() {
				;(await session()).data.seen = true
				loaded.resolve()
				await revoked.promise
				setEmpty()
			},
		}))
		const visit = makeVisitor()
		const {id} = (await visit(server, '/login?user=u1')).json
		const slow = visit(server, '/slow')
		await loaded.promise
		await store.delete(id)
		revoked.resolve()
		assert.equal((await slow).status, 204)
		assert.ok(!(await store.get(id)))
		assert.notEqual((await visit(server, '/write?a=1')).json.id, id)
	})

	test('a copy of the cookie is worthless after regenerate or destroy', async t => {
		const store = await makeStore(t)
		if (!store) return
		const server = await startSessions(t, {store})
		for (const path of ['/login?user=u1', '/logout', '/logout?stream=1']) {
			const visit = makeVisitor()
			await visit(server, '/write?a=1')
			const headers = visit.headers()
			await visit(server, path)
			assert.deepEqual((await server.request('/read', {headers})).json.data, {})
		}
	})
}
