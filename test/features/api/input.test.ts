import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {type} from 'arktype'
import {mount, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import {z as z3} from 'zod/v3'
import {start} from '../../support/server.ts'

const echo = definition => endpoint(definition, ({reply: _, ...input}) => input)
const pathsOf = response => response.json.details.map(issue => issue.path.join('.')).sort()

const libraries = {
	Zod: {
		params: z.object({team: z.string().min(2), id: z.int()}),
		query: z.object({
			tag: z.array(z.string().min(2)).optional(),
			ids: z.array(z.number()).optional(),
			done: z.boolean().optional(),
			text: z.string().optional(),
			page: z.object({size: z.number()}).optional(),
		}),
		headers: z.strictObject({'X-Version': z.number()}),
		body: z.object({title: z.string(), lines: z.array(z.object({count: z.number()}))}),
	},
	Valibot: {
		params: v.object({team: v.pipe(v.string(), v.minLength(2)), id: v.pipe(v.number(), v.integer())}),
		query: v.object({
			tag: v.optional(v.array(v.pipe(v.string(), v.minLength(2)))),
			ids: v.optional(v.array(v.number())),
			done: v.optional(v.boolean()),
			text: v.optional(v.string()),
			page: v.optional(v.object({size: v.number()})),
		}),
		headers: v.strictObject({'X-Version': v.number()}),
		body: v.object({title: v.string(), lines: v.array(v.object({count: v.number()}))}),
	},
	ArkType: {
		params: type({team: 'string >= 2', id: 'number.integer'}),
		query: type({
			'tag?': '(string >= 2)[]',
			'ids?': 'number[]',
			'done?': 'boolean',
			'text?': 'string',
			'page?': {size: 'number'},
		}),
		headers: type({'X-Version': 'number', '+': 'reject'}),
		body: type({title: 'string', lines: type({count: 'number'}).array()}),
	},
}

for (const [name, schemas] of Object.entries(libraries)) {
	describe(name, () => {
		const app = mount('/teams/:team', router.post({'/notes/:id': echo(schemas)}))
		const valid = {json: {title: 'Köln', lines: [{count: 2}]}, headers: {'x-version': '3'}}

		test('the handler gets each part with the types of its schema', async t => {
			const server = await start(t, app)
			const {json} = await server.request('/teams/red/notes/7?done=false&text=12&page[size]=5', valid)
			assert.deepEqual(json, {
				params: {team: 'red', id: 7},
				query: {done: false, text: '12', page: {size: 5}},
				headers: {'X-Version': 3},
				body: valid.json,
			})
		})

		test('a query key given once, twice or 500 times is a list', async t => {
			const server = await start(t, app)
			const query = async search => (await server.request(`/teams/red/notes/7?${search}`, valid)).json.query
			assert.deepEqual(await query('tag=aa&ids=1'), {tag: ['aa'], ids: [1]})
			assert.deepEqual(await query('tag=aa&tag=bb&ids%5B%5D=1'), {tag: ['aa', 'bb'], ids: [1]})
			assert.equal((await query('tag=aa&'.repeat(500))).tag.length, 500)
		})

		test('a 400 lists the issues of every part, each with its path', async t => {
			const server = await start(t, app)
			const json = {title: 1, lines: [{count: 1}, {count: '2'}]}
			const response = await server.request('/teams/r/notes/0x10?tag=a&done=maybe', {json})
			assert.equal(response.status, 400)
			assert.equal(response.json.code, 'DX_INVALID_INPUT')
			assert.deepEqual(pathsOf(response), [
				...['body.lines.1.count', 'body.title', 'headers.X-Version'],
				...['params.id', 'params.team', 'query.done', 'query.tag.0'],
			])
			assert.ok(response.json.details.every(issue => issue.message.length > 0))
			assert.deepEqual(server.errors, [])
		})
	})
}

async function queryReader(t, query) {
	const server = await start(t, router.get({'/': echo({query})}))
	return async search => {
		const response = await server.request(`/?${search}`)
		return response.status === 200 ? response.json.query : pathsOf(response)
	}
}

test('a blank number is absent, and what is absent may be null or an empty list', async t => {
	const read = await queryReader(
		t,
		z.object({size: z.number().default(20), parent: z.int().nullable(), tags: z.array(z.string()), text: z.string()}),
	)
	assert.deepEqual(await read('size=&text='), {size: 20, parent: null, tags: [], text: ''})
	assert.deepEqual(await read(''), ['query.text'])
})

test('a blank number is null where that is allowed, so that a form can clear it', async t => {
	const read = await queryReader(t, z.object({parent: z.int().nullish()}))
	assert.deepEqual([await read('parent='), await read('')], [{parent: null}, {}])
})

test('a schema that reads text by itself gets the text', async t => {
	const split = text => text.split(',')
	const read = await queryReader(
		t,
		z.object({
			before: z.preprocess(split, z.array(z.string())).optional(),
			after: z.string().transform(split).optional(),
			either: z.union([z.string(), z.array(z.string())]).optional(),
			flag: z.stringbool().optional(),
		}),
	)
	assert.deepEqual(await read('before=a,b&after=c,d&either=e&flag=no'), {
		before: ['a', 'b'],
		after: ['c', 'd'],
		either: 'e',
		flag: false,
	})
})

test('shapes are found through names, unions, intersections, tuples and records', async t => {
	const named = z.object({ids: z.array(z.int()).meta({id: 'Ids'}), size: z.union([z.literal('all'), z.int()])})
	const more = z.object({at: z.tuple([z.string(), z.number()]), counts: z.record(z.string(), z.number())})
	const read = await queryReader(t, z.intersection(named, more))
	const expected = {ids: [1], size: 5, at: ['1', 2], counts: {constructor: 3}}
	assert.deepEqual(await read('ids=1&size=5&at=1&at=2&counts[constructor]=3'), expected)
	assert.equal((await read('size=all&at=1&at=2&counts[a]=3')).size, 'all')
})

test('a list of itself does not wrap a value for ever', async t => {
	const Nest = z.lazy(() => z.array(Nest))
	assert.deepEqual(await (await queryReader(t, z.object({nest: Nest})))('nest=x'), ['query.nest.0'])
})

test('a key given once also satisfies the list of a schema that gives no JSON Schema', async t => {
	const read = await queryReader(t, z3.object({tag: z3.array(z3.string().min(2)), name: z3.string().min(2)}))
	assert.deepEqual(await read('tag=aa&name=bb'), {tag: ['aa'], name: 'bb'})
	assert.deepEqual(await read('tag=a&name=b'), ['query.name', 'query.tag.0'])
})

test('an asynchronous check runs once', async t => {
	let runs = 0
	const name = v.pipeAsync(
		v.string(),
		v.checkAsync(async () => ++runs > 0),
	)
	const read = await queryReader(t, v.objectAsync({tag: v.array(v.string()), name}))
	assert.deepEqual(await read('tag=a&name=b'), {tag: ['a'], name: 'b'})
	assert.equal(runs, 1)
})

test('an asynchronous check that rejects is a reported 500, and no unhandled rejection', async t => {
	const failure = new Error('the database is down')
	const query = z.object({name: z.string().refine(() => Promise.reject(failure))})
	const server = await start(t, router.get({'/': echo({query})}))
	assert.deepEqual([(await server.request('/?name=a')).status, server.errors], [500, [failure]])
})

test('a list in a header is split at commas, and a loose schema sees all headers', async t => {
	const server = await start(t, router.get({'/': echo({headers: z.looseObject({'x-ids': z.array(z.int())})})}))
	const {json} = await server.request('/', {headers: {'x-ids': '1, 2', 'x-other': 'yes'}})
	assert.deepEqual([json.headers['x-ids'], json.headers['x-other']], [[1, 2], 'yes'])
})

test('without schemas, params come as the pattern gives them', async t => {
	const server = await start(t, mount('/:team', router.get({'/*path': echo({})})))
	assert.deepEqual((await server.request('/red/a/b?x=1')).json, {params: {team: 'red', path: ['a', 'b']}})
})
