import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, connectMiddlewares, mount, router, setText} from 'dx-server'
import {fromExpress, toExpress} from 'dx-server/express'
import {folderWith} from '../support/files.ts'
import {listen, start} from '../support/server.ts'
import {eachExpress} from './support.ts'

const guard = router.all({'/admin': () => setText('denied', {status: 403})}, {end: false})

const starts = ['/', '//', '/./', '/a/../', '/a\\..\\', '/\\', '/%2f', '//a@b/', '/\\a@b/', '//a@b\\', '*/', '/;/']
const origins = ['http://h/', 'http://a@h/', 'http://h;/', 'http://h%2f', 'http:///', 'http://h:x/', 'javascript://']
const names = ['admin', 'ADMIN', '%61dmin']
const ends = ['', '/x', '\\x', '%2fx', '/x#', '\\x#', '#/x', '\xa0', '\xa0#', '/x?#', '.', '/../admin/x']
const targets = [...starts, ...origins].flatMap(head => names.flatMap(name => ends.map(end => head + name + end)))

/** The targets that get the secret. A plain socket sends them, since clients would mend or refuse many. */
async function leaksOf(server, prefix = '') {
	const leaks = []
	for (const target of targets) {
		const client = await server.socket()
		client.socket.write(`GET ${prefix}${target} HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n`, 'latin1')
		await client.closed
		if (client.received.includes('the secret')) leaks.push(target)
	}
	return leaks
}

eachExpress(express => {
	const reveal = (_req, res) => res.send('the secret')
	const fill = app => app.set('env', 'test').use('/admin', reveal)

	test('the spellings do reach an app with no guard', async t => {
		const leaks = await leaksOf(await listen(t, createServer(fill(express()))))
		for (const target of ['//a@b/admin/x#', '/admin\\x#', 'http://h/admin']) assert.ok(leaks.includes(target), target)
	})

	test('no spelling gets past a guard to an app behind it', async t => {
		assert.deepEqual(await leaksOf(await start(t, chain(guard, fromExpress(fill(express()))))), [])
	})

	test('nor to an app under a mount, with the guard inside or before it', async t => {
		const step = fromExpress(fill(express()))
		const server = await start(t, chain(mount('/in', guard, step), mount('/out', guard), mount('/out', step)))
		assert.deepEqual([await leaksOf(server, '/in'), await leaksOf(server, '/out')], [[], []])
	})

	test('nor to files that middleware serves', async t => {
		const files = express.static(folderWith(t, {'admin/x': 'the secret', open: 'open'}))
		const server = await start(t, chain(guard, connectMiddlewares(files)))
		assert.deepEqual(await leaksOf(server), [])
		assert.equal((await server.request('/open')).text, 'open')
	})

	test('nor past a guard in toExpress', async t => {
		assert.deepEqual(await leaksOf(await listen(t, createServer(fill(express().use(toExpress(guard)))))), [])
	})
})
