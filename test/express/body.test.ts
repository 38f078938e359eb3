import assert from 'node:assert/strict'
import {test} from 'node:test'
import {gzipSync} from 'node:zlib'
import {chain, getBuffer, getJson, getUrlEncoded, setJson, setText} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {eachExpress} from './support.ts'

const json = {name: 'Köln'}
const type = {'content-type': 'application/json'}
const large = {text: 'x'.repeat(200_000)}
const echo = (req, res) => res.json(req.body)
const ignoreFailure = options => next => getBuffer(options).then(next, () => next())

function declare(express, options) {
	const serveAfter = (t, step, ...handlers) => start(t, chain(step, fromExpress(express().use(...handlers))), options)

	test("after a getter, Express's parser reads the same bytes, with its own options", async t => {
		let verified
		const parser = express.json({verify: (_req, _res, bytes) => (verified = bytes.toString()), limit: 100})
		const server = await serveAfter(t, getJson.chain(), parser, echo)
		assert.deepEqual((await server.request('/', {json})).json, json)
		assert.equal(verified, JSON.stringify(json))
		assert.equal((await server.request('/', {json: 'x'.repeat(101)})).status, 413)
	})

	test('that holds for a compressed body, and for one in chunks', async t => {
		const server = await serveAfter(t, getBuffer.chain(), express.json(), echo)
		const body = gzipSync(JSON.stringify(json))
		const headers = {...type, 'content-encoding': 'gzip', 'content-length': body.length}
		assert.deepEqual((await server.request('/', {body, headers})).json, json)
		const {request, response} = server.open('/', {method: 'POST', headers: type})
		request.write('[1,', () => request.end('2]'))
		assert.equal((await (await response).stream.toArray()).join(''), '[1,2]')
	})

	test('a getter in one handler, awaited or not, leaves the body to a parser after it', async t => {
		for (const read of [
			(_req, _res, next) => getJson().then(() => next()),
			(_req, _res, next) => next(void getJson()),
		]) {
			const server = await serveAfter(t, chain(), read, express.json(), async req =>
				setJson([req.body, await getJson()]),
			)
			assert.deepEqual((await server.request('/', {json})).json, [json, json])
		}
	})

	test('after a getter, the request can be piped', async t => {
		const server = await serveAfter(t, getBuffer.chain(), (req, res) => req.pipe(res))
		assert.equal((await server.request('/', {body: 'x'.repeat(90_000)})).text.length, 90_000)
	})

	test('a body that a getter refused for its length is whole, and one that it gave up on fails', async t => {
		const server = await serveAfter(t, ignoreFailure({bodyLimit: 3}), express.text(), echo)
		const headers = {'content-type': 'text/plain'}
		assert.equal((await server.request('/', {body: 'abcd', headers: {...headers, 'content-length': 4}})).json, 'abcd')
		const {request, response} = server.open('/', {method: 'POST', headers})
		request.write('abcd', () => request.end('ef'))
		assert.equal((await response).status, 413)
	})

	test("after Express's parser, the getters give the value and the bytes", async t => {
		const app = express().use(express.json(), express.urlencoded({extended: false}))
		const show = async () => setJson([(await getJson()) ?? (await getUrlEncoded()), String(await getBuffer())])
		const server = await start(t, chain(fromExpress(app), show), options)
		assert.deepEqual((await server.request('/', {json})).json, [json, JSON.stringify(json)])
		const form = {body: 'a=1', headers: {'content-type': 'application/x-www-form-urlencoded'}}
		assert.deepEqual((await server.request('/', form)).json, [{a: '1'}, 'a=1'])
	})

	test('of a parsed body that is large or compressed, the value is there and the bytes are gone', async t => {
		const show = async () => setJson([await getJson(), await getBuffer().catch(error => error.code)])
		const server = await serveAfter(t, chain(), express.json({limit: '1mb'}), show)
		assert.deepEqual((await server.request('/', {json: large})).json, [large, 'DX_BODY_GONE'])
		const zipped = {body: gzipSync('[1]'), headers: {...type, 'content-encoding': 'gzip'}}
		assert.deepEqual((await server.request('/', zipped)).json, [[1], 'DX_BODY_GONE'])
	})

	test('a body that no parser wanted is left for a getter', async t => {
		const server = await serveAfter(t, chain(), express.urlencoded({extended: false}), async () =>
			setText((await getJson()).name),
		)
		assert.equal((await server.request('/', {json})).text, 'Köln')
	})
}

eachExpress(express => eachTransport(options => declare(express, options), ['HTTP/1.1', 'HTTP/2']))
