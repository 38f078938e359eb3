import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, HttpError, notFound, onError, reportError, router, setHeader, setStatus, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

const throwing = error => () => {
	throw error
}
const errorWith = fields => Object.assign(new Error('private'), fields)

eachTransport(transport => {
	test('an HttpError answers as problem JSON, or as a page for a browser', async t => {
		const options = {code: 'TAKEN', details: {name: 'ada'}, headers: {'Retry-After': 5}}
		const {request, errors} = await start(t, throwing(new HttpError(409, '<b>taken</b>', options)), transport)
		const {json, headers} = await request()
		const {code, details} = options
		assert.deepEqual(json, {type: 'about:blank', title: 'Conflict', status: 409, detail: '<b>taken</b>', code, details})
		assert.deepEqual(
			[headers['content-type'], headers['retry-after']],
			['application/problem+json; charset=utf-8', '5'],
		)
		assert.match((await request('/', {headers: {accept: 'text/html,*/*;q=0.8'}})).text, /<p>&lt;b&gt;taken/)
		assert.deepEqual(errors, [])
	})

	test('an error reply keeps general headers and drops those of the body that it replaced', async t => {
		function app() {
			setHeader('Access-Control-Allow-Origin', '*')
			setHeader('Content-Security-Policy', "default-src 'self'")
			setHeader('Cache-Control', 'max-age=600')
			setHeader('Content-Encoding', 'gzip')
			setText('half done', {download: 'a.txt', headers: {ETag: '"1"'}})
			throw new Error('broken')
		}
		const {status, headers} = await (await start(t, app, transport)).request('/', {headers: {'if-none-match': '*'}})
		assert.equal(status, 500)
		assert.ok(headers['access-control-allow-origin'] && headers['content-security-policy'])
		for (const name of ['cache-control', 'content-encoding', 'content-disposition', 'etag']) assert.ok(!headers[name])
	})

	test('a chain that sets no reply is answered', async t => {
		const routes = router.get({'/status': () => setStatus(202), '/silent/:id': () => ({returned: true})})
		const {request, errors} = await start(t, routes, transport)
		const accepted = await request('/status')
		assert.deepEqual([accepted.status, accepted.text], [202, ''])
		assert.equal((await request('/other')).status, 404)
		assert.equal((await request('/silent/1')).status, 500)
		assert.match(errors[0].message, /GET \/silent\/:id set no response\. Call a setter/)
	})
})

test('only errors that say so choose their status or show their message', async t => {
	const cases = [
		[undefined, 500],
		[null, 500],
		['private', 500],
		[errorWith({status: 200, expose: true}), 500],
		[errorWith({status: 401}), 500],
		[errorWith({status: 503, expose: false}), 503],
		[new HttpError(502, 'private', {details: 'private'}), 502],
		[new Proxy({}, {get: throwing(new Error('private'))}), 500],
	]
	for (const [error, status] of cases) {
		const {request, errors} = await start(t, throwing(error))
		const reply = await request()
		assert.equal(reply.status, status)
		assert.doesNotMatch(reply.text, /private/)
		assert.ok(errors.length === 1 && errors[0] === error)
	}
	const {request} = await start(t, throwing(errorWith({statusCode: 418, expose: true})))
	assert.deepEqual([(await request()).status, (await request()).json.detail], [418, 'private'])
	assert.throws(() => new HttpError(302), {code: 'DX_BAD_STATUS'})
})

test('an error whose details or headers cannot be sent still answers', async t => {
	const error = new HttpError(400, 'bad', {details: 1n, headers: {'X-Echo': 'a\r\nb'}})
	const {json, headers} = await (await start(t, throwing(error))).request()
	assert.deepEqual([json.detail, headers['x-echo']], ['bad', undefined])
})

test('notFound throws the 404 or 405 for a catch to dress', async t => {
	const dress = next =>
		(async () => next())().catch(({status, headers}) => setText(`dressed ${status}`, {status, headers}))
	const {request} = await start(t, chain(dress, router.put({'/a': () => setText('a')}), notFound()))
	assert.equal((await request('/b')).text, 'dressed 404')
	const {text, headers} = await request('/a')
	assert.deepEqual([text, headers.allow], ['dressed 405', 'OPTIONS, PUT'])
})

test('onError takes reports once each, and one that throws harms nothing', async t => {
	const printed = t.mock.method(console, 'error', () => {})
	const seen = []
	const [noted, thrown] = [new Error('noted'), new Error('thrown')]
	function app() {
		onError(error => seen.push(error))
		reportError(noted)
		reportError(thrown)
		throw thrown
	}
	assert.equal((await (await start(t, app, {onError: undefined})).request()).status, 500)
	assert.deepEqual([seen, printed.mock.callCount()], [[noted, thrown], 0])

	assert.equal((await (await start(t, throwing(thrown), {onError: throwing(noted)})).request()).status, 500)
	assert.deepEqual(
		printed.mock.calls.map(call => call.arguments.at(-1)),
		[thrown, noted],
	)
})
