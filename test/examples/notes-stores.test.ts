import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import pg from 'pg'
import {folderWith} from '../support/files.ts'
import {startPostgres} from '../support/postgres.ts'
import {repository} from '../support/programs.ts'
import {startRedis} from '../support/redis.ts'
import {until} from '../support/wait.ts'
import {command, signUp, startNotes, visitor, write} from './notes-support.ts'

const titlesOf = async ({api}) => (await api['GET /api/notes']()).body.notes.map(({title}) => title)

test('npm start runs what these tests run', () => {
	const {scripts} = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'))
	assert.ok(scripts.start.endsWith(`node --import=tsx ${command.join(' ')}`))
})

test('PGlite keeps notes and logins through a crash and a restart, and is not opened twice', async t => {
	const interruptedFirstStart = {'postgres.unfinished': '', 'postgres/PG_VERSION': ''}
	const env = {DATA_DIR: folderWith(t, interruptedFirstStart)}
	let app = await startNotes(t, env)
	const author = await signUp(app, 'author')
	await write(author, 'kept')
	await assert.rejects(startNotes(t, env), new RegExp(`Process ${app.child.pid} is using`))
	app.child.kill('SIGKILL')
	await app.exited

	app = await startNotes(t, env)
	assert.deepEqual(await titlesOf(visitor(app, author.cookie)), ['kept'])
	await visitor(app, author.cookie).listen(t)
	app.child.kill('SIGTERM')
	assert.deepEqual(await app.exited, {code: 0, signal: null})
})

test('with PostgreSQL and Redis, two processes share sessions, live updates and limits', async t => {
	const redis = await startRedis(t)
	const postgres = redis && (await startPostgres(t))
	if (!postgres) return
	const env = {DATABASE_URL: postgres.url, REDIS_URL: redis.url}
	const apps = await Promise.all([startNotes(t, env), startNotes(t, env)])
	const here = await signUp(apps[0], 'author')
	const there = visitor(apps[1], here.cookie)

	const stream = await there.listen(t)
	const {id} = await write(here, 'shared')
	await until(() => stream.received.includes(`{"noteId":${id}}`))
	assert.deepEqual(await titlesOf(there), ['shared'])

	await here.submit('/logout')
	assert.equal((await there.api['GET /api/notes']()).status, 401)

	const statuses = []
	for (let index = 0; index < 10; index++) statuses.push((await visitor(apps[index % 2]).submit('/login')).status)
	assert.deepEqual(statuses, [...Array(9).fill(400), 429])

	for (const app of apps) app.child.kill('SIGTERM')
	for (const app of apps) assert.equal((await app.exited).code, 0)
})

test('a commit that fails is a 500, and the app outlives its database', async t => {
	const postgres = await startPostgres(t)
	if (!postgres) return
	const app = await startNotes(t, {DATABASE_URL: postgres.url})
	const author = await signUp(app, 'author')
	const admin = new pg.Client(postgres.url)
	await admin.connect()
	await admin.query('alter table notes add unique (title) deferrable initially deferred')
	await admin.end()
	await write(author, 'once')
	assert.equal((await author.submit('/notes/new', {title: 'once'})).status, 500)

	await postgres.stop()
	assert.equal((await author.api['GET /api/notes']()).status, 500)
	assert.equal((await author.send('/health/ready')).status, 503)
	await postgres.start()
	assert.deepEqual(await titlesOf(author), ['once'])
})
