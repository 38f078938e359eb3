import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getMount, getReq, getRoute, listRoutes, matchRoute, mount, router, setJson, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

const say = text => () => setText(text)
const echo = ({params}) => setJson(params)

eachTransport(transport => {
	test('matches by method, serves HEAD from GET, and answers 405 and OPTIONS', async t => {
		const app = chain(
			router.all({'/': ({next}) => next()}, {end: false}),
			router.head({'/own': () => setText('', {status: 202})}),
			router.get({'/a': say('get'), '/own': say('get')}),
			router.method(['post', 'PATCH'], {'/a': say('write')}),
			mount('/in', router.delete({'/:id': say('delete')})),
		)
		const {request} = await start(t, app, transport)
		assert.equal((await request('/a', {method: 'PATCH'})).text, 'write')
		assert.equal((await request('/a', {method: 'HEAD'})).headers['content-length'], '3')
		assert.equal((await request('/own', {method: 'HEAD'})).status, 202)
		const allow = 'GET, HEAD, OPTIONS, PATCH, POST'
		const expected = [
			['PUT', '/a', 405, allow],
			['OPTIONS', '/a', 204, allow],
			['GET', '/in/7', 405, 'DELETE, OPTIONS'],
			['PUT', '/b', 404, undefined],
		]
		for (const [method, path, ...wanted] of expected) {
			const {status, headers} = await request(path, {method})
			assert.deepEqual([status, headers.allow], wanted)
		}
	})
})

test('both pattern syntaxes give their params', async t => {
	const cases = [
		['/notes/:id', '/notes/a%2Fb', {id: 'a/b'}],
		['/notes/:id', '/NOTES/%2541/', {id: '%41'}],
		['/notes/:id', '/notes/%E0%A4%A', 400],
		['/notes/:id', '/notes/..%2Fx', 400],
		['/notes/:id', '/notes/x%5C..', 400],
		['/notes/:id', '/notes/%00', 400],
		['/notes/:id', '/notes/', 404],
		['/notes/:name.:type', '/notes/a.b.txt', {name: 'a.b', type: 'txt'}],
		['/notes/v:id', '/notes/v..', 400],
		['/files/*rest', '/files/a/b%20c', {rest: ['a', 'b c']}],
		['/notes{/:id}', '/notes', {}],
		['/søk/:q', '/s%C3%B8k/%C3%A6', {q: 'æ'}],
		['/a%20b', '/a%20b', {}],
		['/notes/:id?', '/notes', {}],
		['/files/:rest*', '/files/a/b', {rest: 'a/b'}],
		['/notes/:id(\\d+)', '/notes/12', {id: '12'}],
		['/notes/:id(\\d+)', '/notes/x', 404],
		['/:path(.*)', '/a/b/', {path: 'a/b/'}],
		['/old/(.*)', '/old/a/b', {0: 'a/b'}],
		['/Exact', '/exact', 404, {sensitive: true}],
		['/exact', '/exact/', 404, {strict: true}],
		['/:id', '/v1/7', {id: '7'}, {prefix: '/v1'}],
		['/admin', '/admin/x', {}, {end: false}],
		['/admin', '/administrator', 404, {end: false}],
	]
	let current
	const {request} = await start(t, next => current(next))
	for (const [pattern, path, expected, options] of cases) {
		current = router.get({[pattern]: echo}, options)
		const {status, json} = await request(path)
		assert.deepEqual(status === 200 ? json : status, expected, `${pattern} on ${path}`)
	}
})

test('the first match runs, after its own steps, and its next() goes on after its router', async t => {
	const log = []
	const step = next => log.push('step') && next()
	const first = router.get({'/:any': [step, ({next, matched}) => log.push(matched.path) && next()], '/a': say('same')})
	const {request} = await start(t, chain(first, router.get({'/a': say('after')})))
	assert.deepEqual([(await request('/a')).text, log], ['after', ['step', '/a']])
})

test('mounts nest, join their params, and end where their steps do', async t => {
	const report = () => setJson([getRoute(), getMount(), getReq().url])
	const inner = mount('/notes', router.get({'/:id': report}))
	const {request} = await start(t, chain(mount('/teams/:team', inner), report))
	assert.deepEqual((await request('/teams/a/notes/%37?q')).json, [
		{method: 'GET', pattern: '/teams/:team/notes/:id', params: {team: 'a', id: '7'}},
		{base: '/teams/a/notes', path: '/7'},
		'/teams/a/notes/%37?q',
	])
	assert.deepEqual((await request('/teams/a/other')).json[1], {base: '', path: '/teams/a/other'})
})

test('router.regexp gives named groups, and keeps no state', async t => {
	const {request} = await start(t, router.regexp('get', /^\/(?<year>\d{4})$/g, echo))
	for (const year of ['2020', '2021']) assert.deepEqual((await request(`/${year}`)).json, {year})
})

test('listRoutes and matchRoute read the table', () => {
	const handler = say('x')
	const app = chain(
		router.all({'/admin': handler}, {end: false}),
		next => next(),
		mount('/teams/:team', router.get({'/:id': [next => next(), handler]})),
	)
	const route = {method: 'GET', pattern: '/teams/:team/:id', handler, guard: false, regexp: false}
	assert.deepEqual(listRoutes(app), [{...route, method: 'ALL', pattern: '/admin', guard: true}, route])
	assert.deepEqual(matchRoute(app, 'head', '/teams/a/7?q'), {...route, params: {team: 'a', id: '7'}})
	assert.equal(matchRoute(app, 'POST', '/teams/a/7'), undefined)
})

test('mistakes in set-up fail at once, with the right spelling', () => {
	assert.throws(() => router.get({'/files/*': echo}), {code: 'DX_BAD_PATTERN', message: /\/\*rest/})
	assert.throws(() => router.get({notes: echo}), /"\/notes"/)
	assert.throws(() => router.get('/notes', echo), {code: 'DX_BAD_ARGUMENT'})
	assert.throws(() => router.get({'/a': undefined}), {code: 'DX_BAD_STEP'})
	assert.throws(() => router.method('FETCH', {}), {code: 'DX_BAD_METHOD'})
	assert.throws(() => mount(echo), {code: 'DX_BAD_PATTERN'})
})

test('next() from a listener of req stays within its mount', async t => {
	const drain = next =>
		new Promise(resolve =>
			getReq()
				.on('end', () => resolve(next()))
				.resume(),
		)
	const guard = router.all({'/admin': say('guarded')}, {end: false})
	const {request} = await start(t, chain(mount('/api', drain, guard), router.post({'/api/admin': say('secret')})))
	assert.equal((await request('/api/admin', {body: 'a'.repeat(200_000)})).text, 'guarded')
})

test("a path cannot borrow a guard's exemption by another spelling", async t => {
	const guards = router.all({'/public': ({next}) => next(), '/': say('guarded')}, {end: false})
	const {request} = await start(t, chain(guards, say('behind')))
	assert.equal((await request('/public/a%2Fb')).text, 'behind')
	for (const path of ['/public%2Fx/secrets', '/./public']) assert.equal((await request(path)).status, 400)
})

test('a long path is refused where matching it could be slow', async t => {
	const {request} = await start(t, router.get({'/slow/:a*/x/:b*/y': echo, '/quick/:rest*': echo}))
	assert.equal((await request(`/slow${'/x'.repeat(5000)}`)).json.code, 'DX_PATH_TOO_LONG')
	assert.equal((await request(`/quick${'/x'.repeat(5000)}`)).status, 200)
})
