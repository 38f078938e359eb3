// Whichever side has the guard, and however a path is spelled, its target never runs unless the guard did.
import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, chainStatic, connectMiddlewares, mount, router, setText} from 'dx-server'
import {fromExpress, toExpress} from 'dx-server/express'
import {fromFetch} from 'dx-server/fetch'
import fc from 'fast-check'
import {folderWith} from '../support/files.ts'
import {settings} from '../support/generated.ts'
import {listen, start} from '../support/server.ts'
import {eachExpress} from './support.ts'

const folders = ['admin', 'my-staff', '@team', 'École', "o'x", 'two words']
const secrets = folders.map(folder => `/in/${folder}/secret`)
const guarded = folders.map(folder => encodeURI(`/in/${folder}`))
const open = ['a b.txt', 'Köln.txt', 'logo@2x.png', 'a+b (1).txt', '100%.txt', 'Photos (2020)/@scope/a-b.txt']

const escaped = character => [...Buffer.from(character)].map(byte => `%${byte.toString(16)}`).join('')
const otherCase = text => (text === text.toLowerCase() ? text.toUpperCase() : text.toLowerCase())
/** Most draws leave their part alone, since a path with many changes reaches nothing. */
const rarely = (usual, others, weight) => fc.oneof({arbitrary: fc.constant(usual), weight}, fc.constantFrom(...others))

function spellingsOf(character) {
	if (character === '/') return rarely('/', ['//', '/./', '/%2e/', '/x/../', '%2f', '\\', '%5C'], 12)
	const others = [escaped(character), escaped(character).toUpperCase(), encodeURI(otherCase(character))]
	return rarely(
		encodeURI(character),
		character === ' ' ? others : [...others, character],
		/\w/.test(character) ? 25 : 1,
	)
}

const targets = fc
	.constantFrom(...secrets)
	.chain(path =>
		fc
			.tuple(
				rarely('', ['http://h', '//a@b'], 8),
				...[...path].map(spellingsOf),
				rarely('', ['/', '//', '/.', '#', '?a', '?a#', ';a', '.', '%20', '/x/..'], 3),
			)
			.map(parts => parts.join('')),
	)

/** A plain socket sends it, since clients would mend or refuse many. */
async function ask(server, target, headers = '') {
	const client = await server.socket()
	client.socket.write(`GET ${target} HTTP/1.1\r\nHost: h\r\n${headers}Connection: close\r\n\r\n`, 'latin1')
	await client.closed
	return client.received
}

async function assertGuarded(server, runs = 120) {
	for (const secret of secrets) {
		assert.match(await ask(server, encodeURI(secret)), /^HTTP\/1.1 401/)
		assert.match(await ask(server, encodeURI(secret), 'Key: 1\r\n'), /the secret/)
	}
	const staysSecret = async target => assert.doesNotMatch(await ask(server, target), /the secret/)
	await fc.assert(fc.asyncProperty(targets, staysSecret), {...settings(runs), examples: [['/in/%61dmin/secret']]})
}

const reveal = () => setText('the secret')
const auth = (req, res, next) => (req.headers.key ? next() : res.writeHead(401).end())
const filesFor = t => folderWith(t, Object.fromEntries(secrets.map(path => [path.slice(1), 'the secret'])))
const routesFor = (toPattern, handler = reveal) => Object.fromEntries(secrets.map(path => [toPattern(path), handler]))

eachExpress(express => {
	const revealInExpress = (_req, res) => res.end('the secret')
	const ourTargets = {
		'a route': () => router.get(routesFor(String)),
		'a route with a wildcard': () =>
			router.get({
				'/in/*rest': ({params}) =>
					setText(
						folders.includes(
							params.rest
								.join('/')
								.split(/[/\\]/)
								.find(name => name && name !== '.'),
						)
							? 'the secret'
							: '',
					),
			}),
		'a file': t => chainStatic('/', {root: filesFor(t)}),
		'an Express handler under a mount': () =>
			chain(...folders.map(folder => mount(`/in/${folder}`, fromExpress(express().use(revealInExpress))))),
		'a fetch handler': () =>
			fromFetch(({url}) => new Response(secrets.includes(decodeURI(new URL(url).pathname)) ? 'the secret' : '')),
	}
	const quiet = () => express().set('env', 'test')
	const below = guarded.map(path => path.slice('/in'.length))
	const guardsInExpress = {
		fromExpress: (t, target) => start(t, chain(fromExpress(quiet().use(guarded, auth)), target)),
		'a sub-app': (t, target) => start(t, chain(fromExpress(quiet().use('/in', quiet().use(below, auth))), target)),
		'a case-sensitive app': (t, target) =>
			start(t, chain(fromExpress(quiet().enable('case sensitive routing').use(guarded, auth)), target)),
		toExpress: (t, target) =>
			listen(t, createServer(quiet().use('/in', express.Router().use(below, auth)).use(toExpress(target)))),
		connectMiddlewares: (t, target) => start(t, chain(connectMiddlewares(express.Router().use(guarded, auth)), target)),
	}
	for (const [place, serveBehind] of Object.entries(guardsInExpress)) {
		test(`no spelling gets past a guard in ${place}`, async t => {
			for (const [name, makeTarget] of Object.entries(ourTargets)) {
				await t.test(`to ${name}`, async t => assertGuarded(await serveBehind(t, makeTarget(t))))
			}
		})

		test(`ordinary escapes work behind a guard in ${place}`, async t => {
			const root = folderWith(t, Object.fromEntries(open.map(name => [name, name])))
			const routes = router.get({'/café/:name': ({params}) => setText(params.name)})
			const {request} = await serveBehind(t, chain(routes, chainStatic('/', {root})))
			const allMarks = text => encodeURIComponent(text).replace(/[-.()]/g, escaped)
			for (const name of open) {
				for (const encode of [encodeURI, encodeURIComponent, text => text.replace(/[^\w.-]/g, escaped)]) {
					assert.equal((await request(`/${name.split('/').map(encode).join('/')}`)).text, name)
				}
				assert.equal((await request(`/caf%C3%A9/${allMarks(name)}`)).text, name)
				assert.equal((await request(`/caf%c3%a9/${encodeURIComponent(name)}/`)).text, name)
			}
		})
	}

	const guard = router.all(
		routesFor(
			path => path.replace('/secret', ''),
			({next}) => connectMiddlewares(auth)(next),
		),
		{end: false},
	)
	const theirTargets = {
		'a handler': () => express.Router().use('/in', express.Router().use(below, revealInExpress)),
		'a route with a param': () =>
			express
				.Router()
				.get('/in/:folder/secret', (req, res, next) =>
					folders.includes(req.params.folder) ? revealInExpress(req, res) : next(),
				),
		'express.static': t => express.static(filesFor(t)),
	}
	const guardsInChain = {
		fromExpress: (t, target) => start(t, chain(guard, fromExpress(quiet().use(target)))),
		toExpress: (t, target) => listen(t, createServer(quiet().use(toExpress(guard), target))),
		connectMiddlewares: (t, target) => start(t, chain(guard, connectMiddlewares(target))),
	}
	for (const [way, serveBehind] of Object.entries(guardsInChain)) {
		test(`no spelling gets past a guard in a chain, through ${way}`, async t => {
			for (const [name, makeTarget] of Object.entries(theirTargets)) {
				await t.test(`to ${name}`, async t => assertGuarded(await serveBehind(t, makeTarget(t))))
			}
		})
	}

	test('a chain under a prefix, or in a sub-app, is behind the guards around it', async t => {
		const routes = () => toExpress(router.get(routesFor(path => path.slice('/in'.length))))
		await assertGuarded(await listen(t, createServer(quiet().use(guarded, auth).use('/in', routes()))))
		await assertGuarded(await listen(t, createServer(quiet().use('/in', quiet().use(below, auth).use(routes())))))
	})

	test("a strict route's guard is not passed with a trailing slash", async t => {
		const app = quiet().enable('strict routing')
		app.get('/a', auth).get('/b/', auth).get('/c/', revealInExpress)
		const {request} = await start(t, chain(fromExpress(app), router.get({'/a': reveal, '/b/': reveal, '/c': reveal})))
		const statuses = await Promise.all(['/a/', '/b', '/c'].map(async path => (await request(path)).status))
		assert.deepEqual(statuses, [400, 400, 200])
	})

	test('a guard that sees a rewritten URL is not passed either', async t => {
		const dropLanguage = (req, _res, next) => Object.assign(req, {url: req.url.replace(/^\/en/, '')}) && next()
		const app = quiet().use(dropLanguage).use('/my-staff', auth)
		const {request} = await start(t, chain(fromExpress(app), router.get({'/en/:page/secret': reveal})))
		assert.equal((await request('/en/my%2Dstaff/secret')).status, 400)
	})

	test("an escaped slash may make a path look like another endpoint's, but not like a guard's", async t => {
		const app = quiet().get('/packages/:name/:version', revealInExpress).all('/packages/private/:name', auth)
		const {request} = await start(
			t,
			chain(fromExpress(app), router.get({'/packages/:name': ({params}) => setText(params.name)})),
		)
		assert.equal((await request('/packages/%40scope%2Fname')).text, '@scope/name')
		assert.equal((await request('/packages/private%2Fname')).status, 400)
	})

	test('Express sees the path as it was sent', async t => {
		const {request} = await start(t, fromExpress(express().use((req, res) => res.send(req.url))))
		assert.equal((await request('/%61%2Db//c')).text, '/%61%2Db//c')
	})
})

test('needless escapes do not get past a guard that reads req.url by hand', async t => {
	const byHand = (req, res, next) =>
		/^\/in\/(?:admin|my-staff|@team)\//i.test(req.url) ? auth(req, res, next) : next()
	const routes = await start(t, chain(connectMiddlewares(byHand), router.get(routesFor(String))))
	const files = await start(t, chain(connectMiddlewares(byHand), chainStatic('/', {root: filesFor(t)})))
	for (const path of ['/in/%61dmin/secret', '/%69n/admin/secret', '/in/my%2dstaff/secret']) {
		for (const {request} of [routes, files]) assert.equal((await request(path)).json.code, 'DX_BAD_PATH')
	}
	assert.equal((await routes.request('/in/%40team/secret')).status, 400)
})
