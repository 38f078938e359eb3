// A path that no route of ours can have still reaches Express, unless something in front may be meant for it.
import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, chainStatic, HttpError, mount, notFound, router, setText} from 'dx-server'
import {fromExpress, toExpress} from 'dx-server/express'
import fc from 'fast-check'
import {folderWith} from '../support/files.ts'
import {settings} from '../support/generated.ts'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {eachExpress} from './support.ts'

const ours = () => setText('ours')
const refuse = () => Promise.reject(new HttpError(401))
const routes = router.get({'/': ours, '/files': ours, '/notes/:id': ours})
const guard = router.all({'/admin': refuse, '/files/private': refuse}, {end: false})
const echo = (req, res) => res.end(req.originalUrl)
const dotted = ['/files/..%2FREADME.md', '/files/a/../b', '/files/..%5Cb']
const undecodable = ['/files/100%', '/files/K%F6ln', '/files/a%00']

eachExpress(express => {
	eachTransport(transport => {
		test('routes, files, and guards and mounts of other paths let it pass', async t => {
			const files = chainStatic('/', {root: folderWith(t), fallback: 'index.html'})
			const legacy = fromExpress(express().use(echo))
			const open = await start(t, chain(routes, files, legacy), transport)
			for (const path of [...dotted, ...undecodable]) assert.equal((await open.request(path)).text, path)
			const guarded = await start(t, chain(guard, mount('/api', ours), routes, legacy), transport)
			for (const path of dotted) assert.equal((await guarded.request(path)).text, path)
		})

		test('one that may lead to a guard, a mount or a route is a 400', async t => {
			const app = chain(guard, mount('/api', ours), routes, fromExpress(express().use(echo)))
			const {request} = await start(t, app, transport)
			const upwards = ['/files/..%2FADMIN', '/admin/..%2Fx', '/files/../private/x', '/x/../api', '/x/../notes/7']
			for (const path of [...upwards, '/notes/..%2Fx', '/%61dmin%2F%zz', '/admin%00', '/x/../%2561dmin']) {
				assert.equal((await request(path)).json.code, 'DX_BAD_PATH', path)
			}
		})
	})

	test('the same holds inside Express', async t => {
		const app = express()
			.use('/files', toExpress(routes))
			.use(toExpress(chain(guard, routes)), echo)
		const {request} = await listen(t, createServer(app.set('env', 'test')))
		assert.equal((await request('/files/..%2FREADME.md')).text, '/files/..%2FREADME.md')
		assert.equal((await request('/files/..%2Fadmin')).status, 400)
	})

	test('no way up gets past a guard to express.static', async t => {
		const root = folderWith(t, {'admin/x': 'the secret', 'files/private/x': 'the secret'})
		const {request} = await start(t, chain(guard, fromExpress(express().set('env', 'test').use(express.static(root)))))
		const detour = fc.constantFrom('/', '/a/../', '/a/%2e%2E/', '/a%2F..%2F', '/a/b/../..//', '/%00/../', '/a\\..\\')
		const secret = fc.constantFrom('/admin/x', '/%61dmin/x', '/files/private/x')
		const property = fc.asyncProperty(secret, fc.tuple(detour, detour, detour), async (path, [...detours]) => {
			assert.ok([400, 401].includes((await request(path.replaceAll('/', () => detours.pop()))).status))
		})
		await fc.assert(property, settings(100))
	})
})

test('if nothing takes it, it is a 400', async t => {
	for (const app of [routes, chain(routes, notFound()), chainStatic('/', {root: folderWith(t)})]) {
		const {request} = await start(t, app)
		for (const path of [...dotted, ...undecodable]) assert.equal((await request(path)).json.code, 'DX_BAD_PATH')
	}
})

test('a route that stands guard refuses a path with dots, however the code behind it would resolve them', async t => {
	const deny = () => setText('no', {status: 403})
	const paths = ['/a%5Cb/../admin/secret', '/a\\b/../admin/secret', '/a%2Fb/../admin/secret', '/admin//../secret']
	for (const pattern of ['/admin/*rest', '/admin/secret', '/:area/secret']) {
		const server = await start(
			t,
			chain(router.all({[pattern]: deny}), () => setText('secret')),
		)
		for (const path of paths) assert.equal((await server.request(path)).status, 400, `${pattern} ${path}`)
	}
})
