import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, mount, router, setEmpty, setText} from 'dx-server'
import {cors} from 'dx-server/cors'
import {start} from '../../support/server.ts'

const origin = 'https://app.example.com'
const preflight = {method: 'OPTIONS', headers: {origin, 'access-control-request-method': 'POST'}}
const save = () => setText('saved')
const inRoute = () => router.post({'/x': [cors({origin}), save]})

async function warningsFrom(t, app, requests) {
	const {mock} = t.mock.method(process, 'emitWarning', () => {})
	const {request} = await start(t, app)
	for (const init of requests) await request('/x', init)
	return mock.calls.map(({arguments: [message, {code}]}) => `${code} ${message}`)
}

// A warning is given once in a process, so the cases without one come first.
for (const [place, app] of Object.entries({
	'the chain': () => chain(cors({origin}), inRoute()),
	'a mount': () => chain(mount('/x', cors({origin})), inRoute()),
	'a route for all methods': () => router.all({'/x': [cors({origin}), save]}),
	'a route that also takes OPTIONS': () => router.method(['POST', 'OPTIONS'], {'/x': [cors({origin}), save]}),
	'a route of its own': () => chain(inRoute(), router.options({'/x': [cors({origin}), () => setEmpty()]})),
	'the chain, after a route that passes': () => chain(router.post({'/x': ({next}) => next()}), cors({origin}), save),
})) {
	test(`no warning when the preflight reaches cors() in ${place}`, async t => {
		assert.deepEqual(await warningsFrom(t, app(), [{method: 'POST', headers: {origin}}, preflight]), [])
	})
}

test('no warning for a plain OPTIONS request, or a method that has no route', async t => {
	const other = {...preflight, headers: {origin, 'access-control-request-method': 'PUT'}}
	assert.deepEqual(await warningsFrom(t, inRoute(), [{method: 'OPTIONS'}, other]), [])
})

test("one warning when preflights miss a route's own cors()", async t => {
	const warnings = await warningsFrom(t, inRoute(), [preflight, preflight])
	assert.equal(warnings.length, 1)
	assert.match(warnings[0], /^DX_CORS_IN_ROUTE .*Write chain\(cors/)
})
