import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getHeader, getSignal, HttpError, mount, router, setBuffer, setHtml, setText} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {createClient, makeUrls} from 'dx-server/client'
import {testClient} from 'dx-server/testing'
import {z} from 'zod'
import {start} from '../../support/server.ts'
import {until} from '../../support/wait.ts'

const clientFor = async (t, app, options) => createClient((await start(t, app)).url, options)

test('a result has the status, the headers and the body as it came over the wire', async t => {
	const responses = {200: z.object({at: z.date()}), 204: null, 404: z.string()}
	const read = endpoint({params: z.object({id: z.int()}), responses}, ({params: {id}, reply}) => {
		if (id === 403) throw new HttpError(403, 'not yours')
		return id === 200 ? {at: new Date(0)} : reply(id, 'none')
	})
	const server = await start(t, mount('/v1', router.get({'/:id': read})))
	const client = createClient(new URL('/v1/', server.url))
	const call = async id => {
		const {ok, status, body, headers} = await client['GET /:id']({params: {id}})
		assert.ok(headers.has('date'))
		return [ok, status, body]
	}
	assert.deepEqual(await call(200), [true, 200, {at: '1970-01-01T00:00:00.000Z'}])
	assert.deepEqual(await call(204), [true, 204, undefined])
	assert.deepEqual(await call(404), [false, 404, 'none'])
	assert.equal((await call(403))[2].detail, 'not yours')
	assert.deepEqual((await call('x'))[2].details[0].path, ['params', 'id'])
})

test('text is a string, bytes are a Blob, and an error that is no JSON is still a problem', async t => {
	const routes = {
		'/text': () => setText('Köln'),
		'/bytes': () => setBuffer(Buffer.from([255, 0])),
		'/page': () => setHtml('<h1>down</h1>', {status: 502}),
		'/mute': () => setText('', {status: 503}),
	}
	const client = await clientFor(t, router.get(routes))
	assert.equal((await client['GET /text']()).body, 'Köln')
	assert.deepEqual([...new Uint8Array(await (await client['GET /bytes']()).body.arrayBuffer())], [255, 0])
	const problem = {type: 'about:blank', title: 'Bad Gateway', status: 502, detail: '<h1>down</h1>'}
	assert.deepEqual((await client['GET /page']()).body, problem)
	assert.equal((await client['GET /mute']()).body.status, 503)
	assert.equal((await client['HEAD /text']()).body, undefined)
})

test('a body goes as JSON, as a form on request, and as multipart if it holds a file', async t => {
	const body = z.object({owner: z.object({age: z.int()}), tags: z.array(z.string()), files: z.array(z.file())})
	const echo = endpoint({body}, async ({body}) => ({
		...body,
		files: await Promise.all(body.files.map(async file => [file.name, await file.text()])),
		type: getHeader('content-type').split(';')[0],
	}))
	const client = await clientFor(t, router.post({'/': echo}), {headers: {'content-type': 'application/json'}})
	const sent = {owner: {age: 3}, tags: ['a&b'], files: []}
	const post = async input => (await client['POST /'](input)).body
	assert.deepEqual(await post({body: sent}), {...sent, type: 'application/json'})
	assert.deepEqual(await post({body: sent, bodyType: 'form'}), {...sent, type: 'application/x-www-form-urlencoded'})
	assert.deepEqual(await post({body: {...sent, files: [new File(['one'], 'ü.txt')]}}), {
		...sent,
		files: [['ü.txt', 'one']],
		type: 'multipart/form-data',
	})
	const form = new FormData()
	form.set('owner[age]', '4')
	assert.equal((await post({body: form})).owner.age, 4)
})

test("a call's headers join the client's, which are asked for each time", async t => {
	const headers = z.object({'x-token': z.string(), 'x-ids': z.array(z.int())})
	let count = 0
	const app = router.get({'/': endpoint({headers}, input => input.headers)})
	const client = await clientFor(t, app, {headers: async () => ({'X-Token': `token ${++count}`})})
	const get = async headers => (await client['GET /']({headers})).body
	assert.deepEqual(await get({'x-ids': [1, 2], 'x-token': undefined}), {'x-token': 'token 1', 'x-ids': [1, 2]})
	assert.deepEqual(await get({'x-token': 'mine'}), {'x-token': 'mine', 'x-ids': []})
	assert.equal((await get({}))['x-token'], 'token 3')
})

test('a signal aborts the call, and the server sees it', async t => {
	let seen
	const hang = () => {
		seen = getSignal()
		return new Promise(resolve => seen.addEventListener('abort', resolve))
	}
	const client = await clientFor(t, chain(hang))
	const controller = new AbortController()
	const call = client['GET /']({signal: controller.signal})
	await until(() => seen, 'the request to arrive')
	controller.abort()
	await assert.rejects(call, {name: 'AbortError'})
	await until(() => seen.aborted, 'the server to see it')
})

test('a custom fetch gets the URL and the options of the client and the call', async () => {
	const calls = []
	const fetch = async (url, {method, credentials, cache}) => {
		calls.push([url, method, credentials, cache])
		return Response.json(1)
	}
	const client = createClient('', {fetch, credentials: 'include', cache: 'reload'})
	await client['DELETE /notes/:id']({params: {id: 1}, query: {tag: ['a', 'b']}, init: {cache: 'no-store'}})
	assert.deepEqual(calls, [['/notes/1?tag=a&tag=b', 'DELETE', 'include', 'no-store']])
})

test('the fetch of a test client needs no port', async () => {
	const app = router.post({'/': endpoint({body: z.number()}, ({body}) => body + 1)})
	assert.equal((await createClient('', {fetch: testClient(app).fetch})['POST /']({body: 1})).body, 2)
})

test('a client can be awaited and printed', async () => {
	const client = createClient('/')
	assert.equal(await client, client)
	assert.equal(String(client), '[object Object]')
})

test('makeUrls gives a URL that leads to its route, with or without a base', async t => {
	const server = await start(
		t,
		router.get({
			'/notes/:id': endpoint({query: z.object({tag: z.array(z.string())})}, ({params, query}) => ({params, query})),
		}),
	)
	const input = {params: {id: 'a/b?'}, query: {tag: ['x&y', 'z']}}
	assert.equal(makeUrls()['GET /notes/:id'](input), '/notes/a%2Fb%3F?tag=x%26y&tag=z')
	assert.deepEqual(await (await fetch(makeUrls(server.url)['GET /notes/:id'](input))).json(), input)
	assert.equal(makeUrls('/v1/')['GET /notes'](), '/v1/notes')
	assert.throws(() => makeUrls()['GET /notes/:id']({params: {id: '..'}}), TypeError)
})
