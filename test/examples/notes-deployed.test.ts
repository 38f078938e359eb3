import assert from 'node:assert/strict'
import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import {request} from 'node:http'
import {test} from 'node:test'
import pg from 'pg'
import {siteFrom, startNginx} from '../support/nginx.ts'
import {startPostgres} from '../support/postgres.ts'
import {findProgram} from '../support/programs.ts'
import {startRedis} from '../support/redis.ts'
import {until} from '../support/wait.ts'
import {signUp, startNotes, write} from './notes-support.ts'

test('the notes app as its README deploys it: workers behind nginx, with PostgreSQL and Redis', async t => {
	const nginx = findProgram(t, 'nginx')
	const redis = nginx && (await startRedis(t))
	const postgres = redis && (await startPostgres(t))
	if (!postgres) return
	const admin = new pg.Client(postgres.url)
	await admin.connect()
	await admin.query(readFileSync(new URL('notes-released.sql', import.meta.url), 'utf8'))
	await admin.end()
	const env = {DATABASE_URL: postgres.url, REDIS_URL: redis.url, TRUST_PROXY: 'loopback'}
	const app = await startNotes(t, env, ['--workers', '2'])
	const proxy = await startNginx(t, nginx, port => siteFrom('examples/notes/README.md', port, app))
	const old = await signUp(proxy, 'old', '/login')
	const newcomer = await signUp(proxy, 'newcomer')

	await t.test("the first release's accounts, notes and files open", async () => {
		const {body} = await old.api['GET /api/notes/:id']({params: {id: 1}})
		assert.deepEqual([body.title, body.author, body.attachments[0].uploader], ['From before', 'Old', null])
		assert.equal(await (await old.send('/files/1')).text(), 'picture')
		assert.equal((await newcomer.submit('/files/1/delete')).status, 403)
		assert.equal((await old.submit('/files/1/delete')).status, 303)
	})

	await t.test('listeners on every worker hear of a change', async t => {
		// The workers take connections in turn.
		const streams = []
		for (let index = 0; index < 4; index++) streams.push(await newcomer.listen(t))
		const {id} = await write(old, 'news')
		await until(() => streams.every(({received}) => received.includes(`{"noteId":${id}}`)))
	})

	await t.test("forms from the proxy's origin and large files pass", async () => {
		const post = origin =>
			old.send('/notes/new', {method: 'POST', headers: {origin}, body: new URLSearchParams('title=a')})
		assert.deepEqual([(await post(proxy.url)).status, (await post('http://other.example')).status], [303, 403])
		assert.equal((await old.upload(1, new File([Buffer.alloc(2 ** 21)], 'large'))).status, 303)
	})

	await t.test("the workers share a limit for each visitor's own address", async t => {
		if (process.platform !== 'linux') return t.skip('needs more loopback addresses than one')
		async function guess(localAddress, claimed) {
			const options = {method: 'POST', localAddress, headers: {'x-forwarded-for': claimed}}
			const [response] = await once(request(`${proxy.url}/login`, options).end(), 'response')
			return response.resume().statusCode
		}
		const statuses = []
		for (let index = 0; index < 11; index++) statuses.push(await guess('127.0.0.2', `192.0.2.${index}`))
		assert.deepEqual(statuses, [...Array(10).fill(400), 429])
		assert.equal(await guess('127.0.0.3', '127.0.0.2'), 400)
	})

	await t.test('logging out revokes copies of the cookie on every worker', async () => {
		await newcomer.submit('/logout')
		for (let index = 0; index < 4; index++) assert.equal((await newcomer.api['GET /api/notes']()).status, 401)
	})

	await t.test('a draft outlasts an outage of Redis', async () => {
		await redis.stop()
		const refused = await old.submit('/notes/new', {title: 'in the dark'})
		assert.ok(refused.status >= 500)
		assert.match(await refused.text(), /on our side.*value="in the dark"/s)
	})

	app.child.kill('SIGTERM')
	assert.deepEqual(await app.exited, {code: 0, signal: null})
})
