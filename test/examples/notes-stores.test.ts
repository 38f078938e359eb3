import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import pg from 'pg'
import {folderWith} from '../support/files.ts'
import {startPostgres} from '../support/postgres.ts'
import {repository} from '../support/programs.ts'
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
	const refused = await author.submit('/notes/new', {title: 'not yet'})
	assert.equal(refused.status, 500)
	assert.match(await refused.text(), /on our side.*value="not yet"/s)
	await app.printed(/POST \/notes\/new: .*ECONNREFUSED/)
	assert.equal((await author.send('/health/ready')).status, 503)
	await postgres.start()
	assert.deepEqual(await titlesOf(author), ['once'])
})
