import assert from 'node:assert/strict'
import {describe, test} from 'node:test'
import {scope, type} from 'arktype'
import {chain, mount, router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import {jsonOf, ref, validDocument} from './document.ts'

const described = definition => endpoint(definition, () => {})

const ZodNote = z.object({title: z.string(), created: z.date()}).meta({id: 'Note'})
const ZodTree = z.object({children: z.array(z.lazy(() => ZodTree))}).meta({id: 'Tree'})
const ValibotNote = v.pipe(v.object({title: v.string(), created: v.date()}), v.metadata({id: 'Note'}))
const ValibotTree = v.pipe(v.object({children: v.array(v.lazy(() => ValibotTree))}), v.metadata({id: 'Tree'}))
const ArkNote = type({title: 'string', created: 'Date'}).configure({title: 'Note'})

const libraries = {
	Zod: {
		params: z.object({team: z.string(), id: z.int()}),
		query: z.object({tag: z.array(z.string()).optional(), page: z.object({size: z.number()})}),
		headers: z.object({'x-key': z.string().describe('A key')}),
		upload: z.object({photo: z.file()}),
		Note: ZodNote,
		Notes: z.array(ZodNote),
		Tree: ZodTree,
	},
	Valibot: {
		params: v.object({team: v.string(), id: v.pipe(v.number(), v.integer())}),
		query: v.object({tag: v.optional(v.array(v.string())), page: v.object({size: v.number()})}),
		headers: v.object({'x-key': v.pipe(v.string(), v.description('A key'))}),
		upload: v.object({photo: v.file()}),
		Note: ValibotNote,
		Notes: v.array(ValibotNote),
		Tree: ValibotTree,
	},
	ArkType: {
		params: type({team: 'string', id: 'number.integer'}),
		query: type({'tag?': 'string[]', page: {size: 'number'}}),
		headers: type({'x-key': type('string').describe('A key')}),
		upload: type({photo: 'File'}),
		Note: ArkNote,
		Notes: ArkNote.array(),
		Tree: scope({Tree: {children: 'Tree[]'}}).export().Tree,
	},
}

for (const [name, {params, query, headers, upload, Note, Notes, Tree}] of Object.entries(libraries)) {
	describe(name, () => {
		const app = chain(
			mount('/teams/:team', router.get({'/notes/:id': described({params, query, headers, responses: {200: Note}})})),
			router.get({'/notes': described({responses: {200: Notes}}), '/tree': described({responses: {200: Tree}})}),
			router.post({'/photos': described({body: upload}), '/tree': described({body: Tree, responses: {201: Tree}})}),
		)

		test('path, query and header parameters', async () => {
			const {parameters, responses} = (await validDocument(app)).paths['/teams/{team}/notes/{id}'].get
			assert.deepEqual(parameters.map(one => [one.in, one.name, one.schema.type, one.required].join(' ')).sort(), [
				...['header x-key string true', 'path id integer true', 'path team string true'],
				...['query page object true', 'query tag array false'],
			])
			assert.equal(parameters.find(one => one.name === 'page').style, 'deepObject')
			assert.equal(parameters.find(one => one.name === 'x-key').description, 'A key')
			assert.deepEqual(Object.keys(responses), ['200', '400', 'default'])
		})

		test('a named schema is one component, in which a Date is a string', async () => {
			const {paths, components} = await validDocument(app)
			assert.deepEqual(jsonOf(paths['/teams/{team}/notes/{id}'].get.responses[200]), ref('Note'))
			assert.deepEqual(jsonOf(paths['/notes'].get.responses[200]).items, ref('Note'))
			assert.deepEqual(components.schemas.Note.properties.created, {type: 'string', format: 'date-time'})
			const names = Object.keys(components.schemas).filter(name => name !== 'TreeInput')
			assert.deepEqual(names.sort(), ['InvalidInput', 'Note', 'Problem', 'Tree'])
		})

		test('a recursive schema refers to itself', async () => {
			const {paths, components} = await validDocument(app)
			assert.deepEqual(jsonOf(paths['/tree'].get.responses[200]), ref('Tree'))
			assert.deepEqual(components.schemas.Tree.properties.children.items, ref('Tree'))
			const input = jsonOf(paths['/tree'].post.requestBody)
			assert.deepEqual(components.schemas[input.$ref.split('/').at(-1)].properties.children.items, input)
		})

		test('a body with a file is multipart', async () => {
			const {content} = (await validDocument(app)).paths['/photos'].post.requestBody
			assert.deepEqual(Object.keys(content), ['multipart/form-data'])
			assert.equal(content['multipart/form-data'].schema.properties.photo.format, 'binary')
		})
	})
}

async function componentsOf(...schemas) {
	const routes = schemas.map((schema, index) => [`/${index}`, described({responses: {200: schema}})])
	const {paths, components} = await validDocument(router.get(Object.fromEntries(routes)))
	return {roots: Object.values(paths).map(item => jsonOf(item.get.responses[200])), ...components}
}

test('recursive schemas without a name stay apart', async () => {
	const List = z.object({next: z.lazy(() => List).optional()})
	const Chain = v.object({link: v.optional(v.lazy(() => Chain))})
	const {roots, schemas} = await componentsOf(List, Chain, z.object({list: List}))
	assert.deepEqual([roots[0], roots[1], roots[2].properties.list], [ref('Schema'), ref('Schema2'), ref('Schema')])
	assert.deepEqual([schemas.Schema.properties.next, schemas.Schema2.properties.link], [ref('Schema'), ref('Schema2')])
})

test('schemas of one name stay apart, even if they differ only in what they refer to', async () => {
	const named = (id, entries) => v.pipe(v.object(entries), v.metadata({id}))
	const box = value => named('Box', {item: named('My item/1', {value})})
	const {roots, schemas} = await componentsOf(box(v.string()), box(v.number()), box(v.string()))
	assert.deepEqual(roots, [ref('Box'), ref('Box2'), ref('Box')])
	assert.deepEqual(schemas.Box2.properties.item, ref('My_item_12'))
	assert.equal(schemas.My_item_12.properties.value.type, 'number')
})

test('what a named schema takes and what it gives each have a name', async () => {
	const Note = z.object({done: z.boolean().default(false)}).meta({id: 'Note'})
	const app = chain(router.put({'/': described({body: Note})}), router.get({'/': described({responses: {200: Note}})}))
	const {schemas} = (await validDocument(app)).components
	assert.deepEqual([schemas.Note.required, schemas.NoteInput.required], [['done'], undefined])
})

test('fields and examples that look like keywords are left alone', async () => {
	const example = {id: 'one', title: 'two', properties: {}}
	const {roots} = await componentsOf(z.object({id: z.string(), title: z.string()}).meta({examples: [example]}))
	assert.deepEqual([Object.keys(roots[0].properties), roots[0].examples], [['id', 'title'], [example]])
})

test('what a transform gives is not described as what it takes', async () => {
	const {roots} = await componentsOf(z.string().transform(Number), v.pipe(v.string(), v.transform(Number)))
	assert.deepEqual(roots, [{}, {}])
})
