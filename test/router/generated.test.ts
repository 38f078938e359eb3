import assert from 'node:assert/strict'
import {Agent, request as httpRequest} from 'node:http'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import {chain, chainStatic, getReq, matchRoute, mount, router, setHeader, setText} from 'dx-server'
import fc from 'fast-check'
import {match} from 'path-to-regexp'
import {match as match6} from 'path-to-regexp-6'
import {folderWith} from '../support/files.ts'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'

/** Keeps one connection, since these tests send thousands of requests. */
async function asker(t, app) {
	const {port} = await start(t, app)
	const agent = new Agent({keepAlive: true})
	t.after(() => agent.destroy())
	return (path, method = 'GET') =>
		new Promise((resolve, reject) => {
			const onReply = async res => resolve({status: res.statusCode, headers: res.headers, body: await text(res)})
			httpRequest({host: '127.0.0.1', port, path, method, agent}, onReply).on('error', reject).end()
		})
}

const joined = (parts, maxLength) => fc.array(fc.constantFrom(...parts), {maxLength}).map(all => all.join('') || '/')
const numbered = pattern => pattern.replace(/:p/g, (_name, at) => `:p${at}`)
const endings = ['', '', '', '/', '/*rest', '{/:last}', '/:last?', '/:rest*', '/:id(\\d+)', '.:type']
const leads = joined(['/a', '/b', '/B', '/:p'], 3).map(numbered)
const patterns = fc
	.tuple(leads, fc.constantFrom(...endings))
	.map(([lead, end]) => lead.replace(/^\/$/, '') + end || '/')
const paths = joined(['/a', '/a', '/b', '/B', '/1', '/a.b', '/'], 4)
const routerOptions = fc.record({end: fc.boolean(), sensitive: fc.boolean(), strict: fc.boolean()}, {requiredKeys: []})

test('merged routers give what trying each in order gives', async t => {
	const action = fc.constantFrom('answer', 'next', 'next', 'rewrite', 'override')
	const routers = fc.record({
		method: fc.constantFrom('get', 'get', 'post', 'all', 'head'),
		routes: fc.array(fc.tuple(patterns, action), {maxLength: 4}),
		options: routerOptions,
		prefix: fc.option(leads, {freq: 2}),
	})
	function build({method, routes, options, prefix}, index) {
		const handlerFor = (pattern, action) =>
			function handler({params, next}) {
				const req = getReq()
				req.trail = [req.trail, index, pattern, JSON.stringify(params)].join(' ')
				setHeader('X-Trail', req.trail)
				if (action === 'rewrite') req.url = '/b/a'
				if (action === 'override' && req.method === 'GET') req.method = 'POST'
				return action === 'answer' ? setText(pattern) : next()
			}
		const step = router[method](Object.fromEntries(routes.map(route => [route[0], handlerFor(...route)])), options)
		return prefix ? mount(prefix, step) : step
	}
	let current
	const ask = await asker(t, next => current(next))
	const requests = fc.array(fc.tuple(paths, fc.constantFrom('GET', 'POST', 'HEAD')), {minLength: 16, maxLength: 16})
	const property = fc.asyncProperty(fc.array(routers, {minLength: 2, maxLength: 7}), requests, async (specs, sent) => {
		// A table grows its tree after a few lookups, so one that is made anew each time never has one.
		const oneByOne = () => chain(...specs.map(build).map(step => next => step(next)))()
		const merged = chain(...specs.map(build))
		for (const request of sent) {
			const replies = []
			for (current of [merged, oneByOne]) {
				const {status, headers, body} = await ask(...request)
				replies.push([status, headers['x-trail'], headers.allow, body])
			}
			assert.deepEqual(replies[0], replies[1])
		}
	})
	await fc.assert(property, settings(120))
})

test('a pattern matches what path-to-regexp matches', () => {
	const property = fc.property(patterns, paths, fc.boolean(), fc.boolean(), (pattern, path, sensitive, strict) => {
		// A trailing slash does not matter in a pattern either.
		const source = strict ? pattern : pattern.replace(/\/$/, '')
		const isVersion6 = /[?(]|\w\*/.test(pattern)
		const found = (isVersion6 ? match6(source, {sensitive, strict}) : match(source, {sensitive, trailing: !strict}))(
			path,
		)
		const ours = matchRoute(router.get({[pattern]() {}}, {sensitive, strict}), 'GET', path)
		if (isVersion6 && found?.params?.rest) found.params.rest = found.params.rest.join('/')
		assert.deepEqual(ours?.params, found ? {...found.params} : undefined)
	})
	fc.assert(property, settings(10_000))
})

test('no spelling of a path passes a guard or leaves a static root', async t => {
	const folder = folderWith(t, {'root/admin/x': 'SECRET', 'root/a/open': 'open', 'root/.env': 'SECRET', x: 'SECRET'})
	const secret = () => setText('SECRET')
	const behind = [
		chainStatic('/', {root: `${folder}/root`}),
		mount('/admin', secret),
		router.get({'/admin/:name': secret, '/admin/*rest': secret}),
	]
	const guard = router.all({'/admin': () => setText('guarded', {status: 403})}, {end: false})
	const ask = await asker(t, chain(guard, ...behind))
	const known = ['/%61dmin/x', '//admin/x', '/admin%2fx', '/a/../admin/x', '/admin/../admin/x', '/a\\..\\admin/x']
	for (const path of [...known, '/ADMIN/x', 'http://host/admin/x']) {
		assert.ok([400, 403].includes((await ask(path)).status), path)
	}
	const slashes = ['/', '/', '/', '//', '\\', '%2f', '%5C', '%252f', '/./', ';', '#', '?', '%00', '%c0%af']
	const names = ['admin', 'admin', 'ADMIN', '%61dmin', 'admin.', 'x', 'x', 'a', '.', '..', '%2e%2E', '.env', '', 'root']
	const step = fc.tuple(fc.constantFrom(...slashes), fc.constantFrom(...names)).map(parts => parts.join(''))
	const origin = fc.constantFrom('/', '/', '/', 'http://host/', 'http://admin/')
	const property = fc.asyncProperty(
		origin,
		fc.constantFrom(...names),
		fc.array(step, {maxLength: 4}),
		async (...parts) => {
			const {status, body} = await ask(parts.flat().join(''))
			assert.ok(status < 500 && body !== 'SECRET')
		},
	)
	await fc.assert(property, settings(2000))
})

test('the quick reading of a path agrees with the general one, which an absolute URL takes', () => {
	const app = chain(router.all({'/a/b'() {}}, {end: false}), router.get({'/{*all}'() {}}))
	function read(target) {
		try {
			return matchRoute(app, 'GET', target)
		} catch (error) {
			return error.status
		}
	}
	const unit = fc.constantFrom('/', '/', 'a', 'a/b', '.', '..', '?', '#', '%', '%2F', '\\', ' ', '\0', '\x7f', 'é', '~')
	const property = fc.property(fc.string({unit, maxLength: 6}), path => {
		assert.deepEqual(read(`/${path}`), read(`http://host/${path}`))
	})
	fc.assert(property, settings(10_000))
})

test('the tree finds a segment in any letter case, also beyond ASCII', async t => {
	const ask = await asker(t, router.get({'/Søk/ΑΒ': () => setText('wide'), '/a@': () => setText('at')}))
	for (let lookups = 0; lookups < 6; lookups++) {
		assert.equal((await ask(encodeURI('/sØK/αβ'))).body, 'wide')
		assert.equal((await ask('/A@')).body, 'at')
		assert.equal((await ask('/a`')).status, 404)
	}
})
