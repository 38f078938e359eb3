import assert from 'node:assert/strict'
import {test} from 'node:test'
import {type} from 'arktype'
import {accepts, getHeader, getIp, getJson, getSignal, getUrl, serve, setJson, validate} from 'dx-server'
import * as v from 'valibot'
import {z} from 'zod'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, until} from '../support/wait.ts'

const where = () => setJson([getIp(), getUrl()])

eachTransport(transport => {
	test('reads headers, the URL and the address, and trusts no proxy by default', async t => {
		const app = () => setJson([getIp(), getUrl(), getHeader('X-Name'), getHeader('constructor'), getHeader('host')])
		const {request, url, port} = await start(t, app, transport)
		const headers = {'x-name': 'ada', 'x-forwarded-for': '192.0.2.1', 'x-forwarded-host': 'other.test'}
		const expected = ['127.0.0.1', `${url}//a/b?c=d`, 'ada', null, `127.0.0.1:${port}`]
		assert.deepEqual((await request('//a/b?c=d', {headers})).json, expected)
	})

	test('the address and the URL are still known after the client has left', async t => {
		const [entered, known] = [deferred(), deferred()]
		async function app() {
			const signal = getSignal()
			entered.resolve()
			await until(() => signal.aborted)
			known.resolve([getIp(), getUrl().origin])
		}
		const {open, url} = await start(t, app, transport)
		const {request, leave} = open()
		request.end()
		await entered.promise.then(leave)
		assert.deepEqual(await known.promise, ['127.0.0.1', url])
	})

	test('the signal aborts when the client leaves, and what it stops is not reported', async t => {
		const entered = deferred()
		const app = () => entered.resolve(getSignal()) ?? sleep(60_000, undefined, {signal: getSignal()})
		const {open, errors} = await start(t, app, transport)
		const {request, leave} = open()
		request.end()
		const signal = await entered.promise
		leave()
		await until(() => signal.aborted)
		assert.deepEqual(errors, [])
	})
})

test('forwarded headers count as far as trustProxy says', async t => {
	const headers = {
		'x-forwarded-for': '192.0.2.1, 198.51.100.2:4711, 10.0.0.3',
		'x-forwarded-proto': 'https',
		'x-forwarded-host': 'app.test',
	}
	const cases = [
		[true, '192.0.2.1'],
		[1, '10.0.0.3'],
		['loopback, 10.0.0.0/8', '198.51.100.2'],
		[['loopback'], '10.0.0.3'],
		[(_address, hop) => hop < 2, '198.51.100.2'],
	]
	for (const [trustProxy, ip] of cases) {
		const {request} = await start(t, where, {trustProxy})
		assert.deepEqual((await request('/a', {headers})).json, [ip, 'https://app.test/a'])
	}
	const {request, url} = await start(t, where, {trustProxy: '10.0.0.0/8'})
	assert.deepEqual((await request('/a', {headers})).json, ['127.0.0.1', `${url}/a`])
	await assert.rejects(serve(where, {trustProxy: 'proxy.test'}), {code: 'DX_BAD_OPTION'})
})

test('an address or a host that is none is not passed on', async t => {
	const {request} = await start(t, where, {trustProxy: true})
	assert.equal((await request('/', {headers: {'x-forwarded-for': '<script>'}})).json[0], '127.0.0.1')
	for (const host of ['a.test/path', 'user@a.test', 'a.test:99999']) {
		assert.equal((await request('/', {headers: {host}})).json.code, 'DX_BAD_HOST')
	}
})

test('accepts gives the type that the client prefers', async t => {
	const {request} = await start(t, () => setJson([accepts('json', 'text/html')]))
	const expected = {'*/*': 'json', 'text/*, */*;q=0.1': 'text/html', 'image/png': null, ';;,=': null}
	for (const [accept, chosen] of Object.entries(expected)) {
		const {json, headers} = await request('/', {headers: {accept}})
		assert.deepEqual([json, headers.vary], [[chosen], 'Accept'])
	}
})

test('validate takes Zod, Valibot and ArkType, and lists each issue with its path', async t => {
	const schemas = [
		z.object({name: z.string(), tags: z.array(z.string())}),
		v.object({name: v.string(), tags: v.array(v.string())}),
		type({name: 'string', tags: 'string[]'}),
	]
	for (const schema of schemas) {
		const {request} = await start(t, async () => setJson(await validate(schema, getJson())))
		assert.deepEqual((await request('/', {json: {name: 'a', tags: []}})).json, {name: 'a', tags: []})
		const {status, json} = await request('/', {json: {name: 1, tags: ['a', 2]}})
		assert.deepEqual([status, json.details.map(({path}) => path)], [400, [['name'], ['tags', 1]]])
	}
	await assert.rejects(validate({}, 1), {code: 'DX_BAD_ARGUMENT'})
})

test('an asynchronous check runs once, and its rejection is the only one', async () => {
	let runs = 0
	const schema = z.string().refine(async () => assert.fail(`run ${++runs}`))
	await assert.rejects(validate(schema, 'a'), /run 1/)
})
