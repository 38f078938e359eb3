import assert from 'node:assert/strict'
import {test} from 'node:test'
import {type} from 'arktype'
import {router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import * as mini from 'zod/mini'
import {z as z3} from 'zod/v3'
import {z as z41} from 'zod41'
import {start} from '../../support/server.ts'
import {jsonOf, validDocument} from './document.ts'

/** Gives a function that sends pairs as a query, a form and a multipart form, which must all be read alike. */
async function reader(t, schema) {
	const routes = {
		'/query': endpoint({query: schema}, ({query}) => query),
		'/': endpoint({body: schema}, ({body}) => body),
	}
	const {url} = await start(t, router.post(routes))
	return async text => {
		const form = new FormData()
		for (const [name, value] of new URLSearchParams(text)) form.append(name, value)
		const calls = [[`/query?${text}`], ['/', new URLSearchParams(text)], ['/', form]]
		const [first, ...others] = await Promise.all(
			calls.map(async ([path, body]) => {
				const response = await fetch(new URL(path, url), {method: 'POST', body})
				return response.ok ? response.json() : response.status
			}),
		)
		assert.deepEqual(others, [first, first], text)
		return first
	}
}

test('a comma parts the items of a list, unless an item can hold it', async t => {
	const lists = {
		ids: z.array(z.int()),
		states: z.array(z.enum(['a', 'b', 'c,d'])),
		tags: z.array(z.string()),
		at: z.tuple([z.number(), z.number()]),
	}
	const read = await reader(t, z.object(lists).partial())
	assert.deepEqual(await read('ids=3,4&states=a,b&tags=a,b&at=1.5,+2'), {
		ids: [3, 4],
		states: ['a', 'b'],
		tags: ['a,b'],
		at: [1.5, 2],
	})
	assert.deepEqual(await read('ids=[3,4]&states=c,d&tags=["a"]'), {ids: [3, 4], states: ['c,d'], tags: ['["a"]']})
	for (const text of ['ids=3,,4', 'ids=3,x', 'ids=3,4&ids=5']) assert.equal(await read(text), 400)
})

test('a boolean has the spellings of Python, PHP, Rails and ASP.NET', async t => {
	const read = await reader(t, z.object({done: z.boolean()}))
	for (const text of ['True', 'TRUE', 'yes', 'on', '1', '0&done=1', 'true&done=false'])
		assert.deepEqual(await read(`done=${text}`), {done: true})
	for (const text of ['False', 'no', 'off', '0']) assert.deepEqual(await read(`done=${text}`), {done: false})
	for (const text of ['maybe', '2', '1&done=x']) assert.equal(await read(`done=${text}`), 400)
})

test('an object may come as JSON, within limits', async t => {
	const read = await reader(t, z.object({lines: z.array(z.looseObject({n: z.int()}))}))
	for (const text of ['lines={"n":1}&lines={"n":2}', 'lines={"n":1},{"n":2}', 'lines=[{"n":1},{"n":2}]']) {
		assert.deepEqual(await read(text), {lines: [{n: 1}, {n: 2}]})
	}
	assert.equal(await read('lines={"n":1,"__proto__":{"admin":true}}'), 400)
	assert.equal(await read(`lines={"n":1,"deep":${'['.repeat(40)}${']'.repeat(40)}}`), 400)
})

const counts = zod => zod.record(zod.string(), zod.number())
const orders = {
	Zod: z.object({qty: counts(z), lines: z.array(z.object({qty: counts(z)}))}),
	'zod/mini': mini.object({qty: counts(mini), lines: mini.array(mini.object({qty: counts(mini)}))}),
	Valibot: v.object({qty: counts(v), lines: v.array(v.object({qty: counts(v)}))}),
	ArkType: type({qty: 'Record<string, number>', lines: type({qty: 'Record<string, number>'}).array()}),
}

for (const [name, schema] of Object.entries(orders)) {
	test(`${name}: numbers in brackets stay the keys of a record`, async t => {
		const read = await reader(t, schema)
		assert.deepEqual(await read('qty[7]=5&qty[3]=1&qty[10]=2'), {qty: {3: 1, 7: 5, 10: 2}, lines: []})
		assert.deepEqual((await read('qty[3]=1&qty[4711]=5&qty[a]=2')).qty, {3: 1, 4711: 5, a: 2})
		assert.deepEqual(await read('lines[5][qty][2]=1&lines[1][qty][0]=3'), {
			qty: {},
			lines: [{qty: {0: 3}}, {qty: {2: 1}}],
		})
	})
}

for (const [name, zod] of Object.entries({'zod/mini': mini, 'Zod 4.1': z41, 'Zod 3': z3})) {
	test(`${name}: numbers, booleans and lists are converted`, async t => {
		const params = zod.object({id: zod.number(), name: zod.string()})
		const query = zod.object({done: zod.optional(zod.boolean()), tags: zod.array(zod.string())})
		const server = await start(
			t,
			router.get({'/:id/:name': endpoint({params, query}, input => [input.params, input.query])}),
		)
		assert.deepEqual((await server.request('/7/8?done=1&tags=1')).json, [
			{id: 7, name: '8'},
			{done: true, tags: ['1']},
		])
		assert.deepEqual(
			(await server.request('/x/8?tags=a')).json.details.map(({path}) => path),
			[['params', 'id']],
		)
	})
}

test('zod/mini: a recursive schema, defaults and pipes are read as with Zod', async t => {
	const Tree = mini.object({
		size: mini._default(mini.int(), 1),
		text: mini.optional(
			mini.pipe(
				mini.string(),
				mini.transform(text => `${text}!`),
			),
		),
		get children() {
			return mini.array(Tree)
		},
	})
	assert.deepEqual(await (await reader(t, Tree))('size=&text=5&children[0][size]=2'), {
		size: 1,
		text: '5!',
		children: [{size: 2, children: []}],
	})
})

test('a list in a path has commas between its items, and escapes its own', async t => {
	const params = z.object({ids: z.array(z.int()), names: z.array(z.string())})
	const server = await start(t, router.get({'/:ids/:names': endpoint({params}, input => input.params)}))
	assert.deepEqual((await server.request('/1,2/a%2Cb,c')).json, {ids: [1, 2], names: ['a,b', 'c']})
	assert.deepEqual((await server.request('/1%2C2/a')).json, {ids: [1, 2], names: ['a']})
})

test("Valibot's conversions get the text, and the document has what they give", async t => {
	const from = (...actions) => v.pipe(v.string(), ...actions)
	const schema = v.object({
		n: from(v.toNumber(), v.minValue(1)),
		json: from(v.parseJson()),
		typed: from(v.parseJson(), v.array(v.number())),
	})
	assert.deepEqual(await (await reader(t, schema))('n=5&json={"a":1}&typed=[1]'), {n: 5, json: {a: 1}, typed: [1]})
	const {get} = (await validDocument(router.get({'/': endpoint({query: schema, responses: {200: schema}}, () => {})})))
		.paths['/']
	assert.deepEqual(
		get.parameters.map(({schema}) => schema),
		Array(3).fill({type: 'string'}),
	)
	assert.deepEqual(jsonOf(get.responses[200]).properties, {
		n: {type: 'number', minimum: 1},
		json: {},
		typed: {type: 'array', items: {type: 'number'}},
	})
})

const seconds = zod =>
	zod.codec(zod.int(), zod.date(), {decode: count => new Date(count * 1000), encode: date => date / 1000})

test('a reply runs backwards through a Zod codec, from either of its forms', async t => {
	for (const zod of [z, mini, z41]) {
		const responses = {200: zod.object({times: zod.array(seconds(zod))})}
		const values = {date: new Date(5000), wire: 5, wrong: 'soon'}
		const server = await start(
			t,
			router.get({'/:as': endpoint({responses}, ({params}) => ({times: [values[params.as]], secret: 1}))}),
		)
		for (const path of ['/date', '/wire']) assert.deepEqual((await server.request(path)).json, {times: [5]})
		assert.deepEqual([(await server.request('/wrong')).status, server.errors[0].code], [500, 'DX_INVALID_REPLY'])
	}
	const {paths} = await validDocument(router.get({'/': endpoint({responses: {200: seconds(z)}}, () => {})}))
	assert.deepEqual(jsonOf(paths['/'].get.responses[200]), {type: 'integer'})
})

test('a reply whose schema also has a one-way transform runs forwards', async t => {
	const responses = {200: z.object({at: seconds(z), name: z.string().transform(name => name.length)})}
	const server = await start(t, router.get({'/': endpoint({responses}, () => ({at: 0, name: 'ada'}))}))
	assert.deepEqual((await server.request('/')).json, {at: '1970-01-01T00:00:00.000Z', name: 3})
})

test('a reply runs forwards wherever in its schema the one-way part is', async t => {
	for (const zod of [z, z41]) {
		const length = zod.string().transform(text => text.length)
		const cases = [
			[zod.lazy(() => length), 'ada', 3],
			[zod.object({}).catchall(length), {name: 'ada'}, {name: 3}],
			[zod.tuple([], length), ['ada'], [3]],
			[zod.string().pipe(zod.coerce.number()), '3', 3],
			[zod.codec(zod.string(), length, {decode: String, encode: String}), 'ada', 3],
		]
		for (const [part, given, sent] of cases) {
			const responses = {200: zod.object({at: seconds(zod), part})}
			const server = await start(t, router.get({'/': endpoint({responses}, () => ({at: 0, part: given}))}))
			assert.deepEqual((await server.request('/')).json, {at: '1970-01-01T00:00:00.000Z', part: sent})
		}
	}
})
