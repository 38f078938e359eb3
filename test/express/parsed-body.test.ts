// Behind a body parser, a getter gives one answer, whatever the body's size and encoding and whoever read it first.
import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {chain, connectMiddlewares, getBuffer, getJson, getText, getUrlEncoded, setJson} from 'dx-server'
import {fromExpress, toExpress} from 'dx-server/express'
import {listen, start} from '../support/server.ts'
import {eachExpress} from './support.ts'

const limit = '1mb'
const showing = getter => async () => setJson(await getter().catch(error => error.code))

function dropOperators(req, _res, next) {
	if (typeof req.body === 'string') req.body = req.body.replaceAll('$', '').trim()
	else for (const key of Object.keys(req.body)) if (key.startsWith('$')) delete req.body[key]
	next()
}

eachExpress(express => {
	const keepRaw = {limit, verify: (req, _res, rawBody) => Object.assign(req, {rawBody})}
	const parsers = (options = {limit}) => [
		express.json({...options, strict: false}),
		express.urlencoded({...options, extended: false}),
		express.text(options),
		dropOperators,
	]
	const hosts = {
		fromExpress: (t, step) => start(t, chain(fromExpress(express().use(parsers())), step)),
		connectMiddlewares: (t, step) => start(t, chain(connectMiddlewares(...parsers()), step)),
		'a getter and then fromExpress': (t, step) =>
			start(t, chain(getBuffer.chain({bodyLimit: 1e6}), fromExpress(express().use(parsers())), step)),
		toExpress: (t, step) => listen(t, createServer(express().use(parsers(), toExpress(step)))),
		'toExpress with req.rawBody': (t, step) =>
			listen(t, createServer(express().use(parsers(keepRaw), toExpress(step, {bodyLimit: 1e6})))),
	}
	const cases = [
		[getJson, 'application/json', '{"a":1,"$gt":2}', {a: 1}],
		[getJson, 'application/json', '{"$gt":2}', {}],
		[getJson, 'application/json', '"{\\"$gt\\":2}"', '{"gt":2}'],
		[getJson, 'application/json', '{"a":{"__proto__":{}}}', 'DX_BAD_JSON'],
		[getJson, 'application/json', '{"constructor":{"prototype":{}}}', 'DX_BAD_JSON'],
		[getJson, 'application/json', `${'['.repeat(1001)}${']'.repeat(1001)}`, 'DX_TOO_DEEP'],
		[getUrlEncoded, 'application/x-www-form-urlencoded', 'a=1&$gt=', {a: '1'}],
		[getText, 'text/plain', 'a$b', 'ab'],
	]

	for (const [name, host] of Object.entries(hosts)) {
		test(`under ${name}, a getter gives req.body as middleware left it, and checks it`, async t => {
			for (const [getter, type, text, expected] of cases) {
				const {request} = await host(t, showing(getter))
				const headers = {'content-type': type}
				const zipped = {body: gzipSync(text), headers: {...headers, 'content-encoding': 'gzip'}}
				for (const init of [{body: text, headers}, {body: text.padEnd(200_000), headers}, zipped]) {
					assert.deepEqual((await request('/', init)).json, expected, text)
				}
			}
		})
	}

	test("a getter's own limit holds for the bytes that were kept", async t => {
		const {request} = await hosts.fromExpress(
			t,
			showing(() => getJson({bodyLimit: 5})),
		)
		assert.equal((await request('/', {json: {a: 'long'}})).json, 'DX_BODY_TOO_LARGE')
	})

	test('a body that other code has read and not parsed is parsed by the getter', async t => {
		const drain = (req, _res, next) => req.on('end', next).resume()
		const passesOver = express.urlencoded({extended: false})
		const any = {type: '*/*'}
		for (const readers of [[passesOver, drain], [express.text(any)], [express.raw(any)]]) {
			for (const step of [fromExpress(express().use(readers)), connectMiddlewares(...readers)]) {
				const {request} = await start(t, chain(step, showing(getJson)))
				assert.deepEqual((await request('/', {json: {a: 1}})).json, {a: 1})
			}
		}
	})
})
