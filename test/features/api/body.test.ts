import assert from 'node:assert/strict'
import {test} from 'node:test'
import {type} from 'arktype'
import {chain, getBuffer, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {getFormData} from 'dx-server/upload'
import * as v from 'valibot'
import {z} from 'zod'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'

const Order = z.object({count: z.int(), gift: z.boolean().default(false), tags: z.array(z.string())})
const echo = definition => router.post({'/': endpoint(definition, ({body}) => ({body}))})
const typed = (type, body) => ({headers: {'content-type': type}, body})
const formType = 'application/x-www-form-urlencoded'

function postForm(server, pairs) {
	const body = new FormData()
	for (const [name, value] of pairs) body.append(name, value)
	return fetch(server.url, {method: 'POST', body})
}

eachTransport(options => {
	test('JSON and a form give the same body', async t => {
		const server = await start(t, echo({body: Order}), options)
		const body = {count: 2, gift: true, tags: ['Köln']}
		for (const init of [
			{json: body},
			typed('Application/JSON; charset=UTF-8', `\ufeff${JSON.stringify(body)}`),
			typed('application/vnd.api+json', JSON.stringify(body)),
			typed(formType, 'count=2&gift=on&tags=K%C3%B6ln'),
			typed(`${formType}; charset=ISO-8859-1`, 'count=2&gift=true&tags[]=K%F6ln'),
		]) {
			assert.deepEqual((await server.request('/', init)).json, {body})
		}
	})

	test('a body of another type, or of none, is a 415 that names the right ones', async t => {
		const server = await start(t, echo({body: Order, bodyTypes: ['json']}), options)
		for (const init of [typed('text/plain', '{}'), typed(formType, 'count=1'), {body: '{}'}]) {
			const {status, json, headers} = await server.request('/', init)
			assert.deepEqual([status, json.code, headers.accept], [415, 'DX_UNSUPPORTED_TYPE', 'application/json'])
		}
	})

	test('a missing body is for the schema to judge', async t => {
		const required = await (await start(t, echo({body: Order}), options)).request('/', {method: 'POST'})
		assert.deepEqual([required.status, required.json.details[0].path], [400, ['body']])
		const optional = await start(t, echo({body: Order.optional()}), options)
		assert.equal((await optional.request('/', {method: 'POST'})).status, 200)
		assert.equal((await optional.request('/', typed('application/json', ''))).status, 200)
	})
})

test('JSON is taken as it is: text is no number, and one value no list', async t => {
	const {json} = await (await start(t, echo({body: Order}))).request('/', {json: {count: '2', tags: 'a'}})
	assert.deepEqual(
		json.details.map(issue => issue.path.join('.')),
		['body.count', 'body.tags'],
	)
})

test('broken JSON and keys that reach a prototype are a 400', async t => {
	const server = await start(t, echo({body: z.record(z.string(), z.unknown())}))
	assert.equal((await server.request('/', typed('application/json', '{'))).status, 400)
	assert.equal((await server.request('/', typed('application/json', '{"__proto__": {"admin": 1}}'))).status, 400)
	assert.equal((await server.request('/', typed(formType, '__proto__[admin]=1'))).status, 400)
	assert.equal((await postForm(server, [['__proto__[admin]', '1']])).status, 400)
	assert.equal({}.admin, undefined)
})

test("bodyLimit takes the place of the server's, for each type", async t => {
	const body = z.object({text: z.string()})
	const text = 'x'.repeat(2000)
	const statuses = async server => [
		(await server.request('/', {json: {text}})).status,
		(await server.request('/', typed(formType, `text=${text}`))).status,
		(await postForm(server, [['text', text]])).status,
	]
	assert.deepEqual(await statuses(await start(t, echo({body}), {bodyLimit: 1000})), [413, 413, 413])
	assert.deepEqual(await statuses(await start(t, echo({body, bodyLimit: 3000}), {bodyLimit: 1000})), [200, 200, 200])
	assert.deepEqual(await statuses(await start(t, echo({body, bodyLimit: 1000}))), [413, 413, 413])
	assert.deepEqual(await statuses(await start(t, echo({body, bodyLimit: '1kb'}))), [413, 413, 413])
	assert.deepEqual(await statuses(await start(t, echo({body, bodyLimit: '3kb'}), {bodyLimit: 1000})), [200, 200, 200])
})

const uploads = {
	Zod: z.object({album: z.object({year: z.int()}), cover: z.file(), more: z.array(z.instanceof(File))}),
	Valibot: v.object({album: v.object({year: v.number()}), cover: v.file(), more: v.array(v.file())}),
	ArkType: type({album: {year: 'number'}, cover: 'File', more: 'File[]'}),
}

for (const [name, body] of Object.entries(uploads)) {
	test(`${name}: a multipart form nests, and its files may be larger than other bodies`, async t => {
		const describeFiles = endpoint({body}, async ({body: {album, cover, more}}) => ({
			album,
			cover: [cover.name, (await cover.arrayBuffer()).byteLength],
			more: await Promise.all(more.map(file => file.text())),
		}))
		const server = await start(t, router.post({'/': describeFiles}))
		const year = ['album[year]', '1999']
		const cover = ['cover', new File([Buffer.alloc(2_000_000)], 'résumé 履歴.pdf')]
		assert.deepEqual(await (await postForm(server, [year, cover, ['more', new File(['one'], 'a.txt')]])).json(), {
			album: {year: 1999},
			cover: ['résumé 履歴.pdf', 2_000_000],
			more: ['one'],
		})
		const refused = await (await postForm(server, [year, ['cover', 'no file']])).json()
		assert.deepEqual([refused.status, refused.details[0].path], [400, ['body', 'cover']])
	})
}

test('a step before the endpoint may have read the body', async t => {
	for (const getter of [getBuffer, getFormData]) {
		const server = await start(t, chain(getter.chain(), echo({body: Order})))
		assert.deepEqual(await (await postForm(server, [['count', '1']])).json(), {body: {count: 1, gift: false, tags: []}})
	}
})

test('a multipart form may be empty, or repeat a name a hundred times', async t => {
	const count = endpoint({body: z.object({photos: z.array(z.file())})}, ({body}) => body.photos.length)
	const server = await start(t, router.post({'/': count}))
	for (const name of ['photos', 'photos[]']) {
		for (const length of [0, 100]) {
			const pairs = Array.from({length}, () => [name, new File(['x'], 'a.jpg')])
			assert.equal(await (await postForm(server, pairs)).json(), length)
		}
	}
})
