import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {createServer} from 'node:http'
import {join} from 'node:path'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {
	chain,
	dxServer,
	getBuffer,
	getIp,
	getJson,
	getQuery,
	getUrl,
	makeDxContext,
	onDone,
	router,
	setBuffer,
	setFile,
	setJson,
	setNodeStream,
} from 'dx-server'
import {getFormData} from 'dx-server/upload'
import express from 'express'
import serverless from 'serverless-http'
import {folderWith} from '../../support/files.ts'
import {listen} from '../../support/server.ts'

const bytes = randomBytes(90_000)
const listenerOf = app => (req, res) => chain(dxServer(req, res), app)()
const app = router.post({
	'/json': async () => setJson([await getJson(), await getQuery(), getIp(), getUrl().origin], {status: 201}),
	'/bytes': async () => setBuffer(await getBuffer()),
	'/stream': () => setNodeStream(Readable.from([bytes.subarray(0, 70_000), bytes.subarray(70_000)])),
	'/form': async () => setBuffer(await (await getFormData()).get('file').arrayBuffer()),
})

const sourceIp = '192.0.2.1'
const events = {
	'REST API': (method, path, rest) => ({
		httpMethod: method,
		path,
		queryStringParameters: {q: '1'},
		requestContext: {identity: {sourceIp}},
		...rest,
	}),
	'HTTP API': (method, path, rest) => ({
		version: '2.0',
		rawPath: path,
		rawQueryString: 'q=1',
		requestContext: {http: {method, sourceIp}},
		...rest,
	}),
}

for (const [name, eventOf] of Object.entries(events)) {
	function invoke(step, method, path, type = '', body = '') {
		const isBase64Encoded = typeof body !== 'string'
		const rest = {headers: {Host: 'api.test', 'Content-Type': type}, body: body.toString('base64'), isBase64Encoded}
		return serverless(listenerOf(step), {binary: ['application/octet-stream']})(eventOf(method, path, rest), {})
	}
	const assertBytes = ({isBase64Encoded, body}) =>
		assert.ok(isBase64Encoded && bytes.equals(Buffer.from(body, 'base64')))

	test(`Lambda, ${name}: JSON in and out`, async () => {
		const {statusCode, headers, body} = await invoke(app, 'POST', '/json', 'application/json', '{"a":"é"}')
		assert.deepEqual([statusCode, headers['content-type']], [201, 'application/json; charset=utf-8'])
		assert.deepEqual(JSON.parse(body), [{a: 'é'}, {q: '1'}, sourceIp, 'https://api.test'])
		assert.equal((await invoke(app, 'POST', '/json', 'application/json', '{')).statusCode, 400)
		assert.equal((await invoke(app, 'GET', '/none')).statusCode, 404)
	})

	test(`Lambda, ${name}: bytes, a stream, a file and an upload`, async t => {
		assertBytes(await invoke(app, 'POST', '/bytes', 'image/png', bytes))
		assertBytes(await invoke(app, 'POST', '/stream'))
		const root = folderWith(t, {'a.bin': bytes})
		assertBytes(await invoke(() => setFile(join(root, 'a.bin')), 'GET', '/'))
		const form = new FormData()
		form.append('file', new Blob([bytes]))
		const sent = new Response(form)
		assertBytes(
			await invoke(app, 'POST', '/form', sent.headers.get('content-type'), Buffer.from(await sent.arrayBuffer())),
		)
	})

	test(`Lambda, ${name}: dispose and onDone have run when the function returns`, async () => {
		const seen = []
		const work = makeDxContext(() => onDone(({aborted}) => seen.push(aborted)), {
			dispose: async () => seen.push('disposed'),
		})
		await invoke(
			chain(work.chain(), () => setJson(1)),
			'GET',
			'/',
		)
		assert.deepEqual(seen, ['disposed', false])
	})
}

test('a platform that reads the body first and leaves req.rawBody, as Firebase does', async t => {
	const verify = (req, _res, rawBody) => Object.assign(req, {rawBody})
	const platform = express().use(express.json({verify}), express.raw({type: '*/*', verify}), listenerOf(app))
	const server = await listen(t, createServer(platform))
	assert.deepEqual((await server.request('/json', {json: {a: 1}})).json[0], {a: 1})
	const body = new FormData()
	body.append('file', new Blob([bytes]))
	assert.ok(bytes.equals(await (await fetch(`${server.url}/form`, {method: 'POST', body})).bytes()))
})
