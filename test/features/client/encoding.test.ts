import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getQuery, router, setJson} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {createClient} from 'dx-server/client'
import fc from 'fast-check'
import {z} from 'zod'
import {start} from '../../support/server.ts'

const odd = 'a/b ?#%41+&=:*{}ü'

const patterns = [
	['/notes/:id', {id: odd}],
	['/:from-:to/:name.:ext', {from: 'a', to: 'b', name: 'c', ext: 'd'}],
	['/files/*path', {path: ['a', odd]}],
	['/files{/*path}', {}, {path: ['a', 'b']}],
	['/a{/:b{/:c}}/end', {}, {b: odd}, {b: '1', c: '2'}],
	['/:name{.:ext}', {name: 'a'}, {name: 'a', ext: 'b'}],
	['/:"user-id"/:größe', {'user-id': '1', größe: '2'}],
	['/notes/:id\\:undo', {id: '1'}],
	['/søk/:id', {id: '1'}],
	['/:constructor?/x', {}],
	['/notes/:id?', {}, {id: '1'}],
	['/files/:rest*', {}, {rest: 'a/b c'}],
	['/files/:rest+', {rest: 'a/b'}],
	['/n/:id(\\d{2})/:kind((?:new|old)er)?', {id: '12'}, {id: '12', kind: 'newer'}],
	['/old/(.*)', {0: 'a/b'}, {0: ''}],
]

for (const [pattern, ...cases] of patterns) {
	test(`the params of ${pattern} arrive as they were given`, async t => {
		const client = createClient((await start(t, router.get({[pattern]: ({params}) => setJson(params)}))).url)
		for (const params of cases) assert.deepEqual((await client[`GET ${pattern}`]({params})).body, params)
	})
}

test('a param that would lead to another route is refused before anything is sent', async () => {
	const client = createClient('', {fetch: () => assert.fail('it was sent')})
	for (const id of ['', '.', '..', undefined]) {
		await assert.rejects(client['DELETE /notes/:id']({params: {id}}), {name: 'TypeError', message: /\/notes\/:id/})
	}
	await assert.rejects(client['GET /files/*path']({params: {path: ['a', '..']}}), TypeError)
	await assert.rejects(client['GET /*path']({params: {path: ['', 'other.example']}}), TypeError)
})

const text = fc.string({unit: 'grapheme', maxLength: 6})

test('any query that fits a schema reaches the handler unchanged', async t => {
	const query = z.object({
		text: z.string(),
		size: z.number(),
		done: z.boolean(),
		parent: z.string().nullable(),
		tags: z.array(z.string()),
		since: z.coerce.date(),
		sort: z.array(z.object({by: z.string(), ids: z.array(z.int())})),
	})
	const client = createClient((await start(t, router.get({'/': endpoint({query}, input => input.query)}))).url)
	const queries = fc.record({
		text,
		size: fc.double({noNaN: true, noDefaultInfinity: true}),
		done: fc.boolean(),
		parent: fc.option(text),
		tags: fc.array(text, {maxLength: 30, size: 'max'}),
		since: fc.date({noInvalidDate: true}),
		sort: fc.array(fc.record({by: text, ids: fc.array(fc.integer(), {maxLength: 3})}), {maxLength: 30, size: 'max'}),
	})
	await fc.assert(
		fc.asyncProperty(queries, async query => {
			assert.deepEqual((await client['GET /']({query})).body, JSON.parse(JSON.stringify(query)))
		}),
	)
})

test('getQuery reads lists of one, and lists of lists, without a schema', async t => {
	const client = createClient((await start(t, async () => setJson(await getQuery()))).url)
	const query = {one: ['a'], two: ['a', 'b'], grid: [['a', 'b'], ['c']], deep: {er: {text: odd}}}
	assert.deepEqual((await client['GET /']({query})).body, query)
	assert.deepEqual((await client['GET /']({query: new URLSearchParams('a=1&a=2')})).body, {a: ['1', '2']})
})
