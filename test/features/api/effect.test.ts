import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import {pathToFileURL} from 'node:url'
import {router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {start} from '../../support/server.ts'
import {installTools} from '../../support/tools.ts'
import {validDocument} from './document.ts'

const Schema = await import(pathToFileURL(join(await installTools(), 'effect/dist/Schema.js')).href)

test('Effect Schema: an empty value is left out, with and without its JSON Schema', async t => {
	const make = () =>
		Schema.toStandardSchemaV1(
			Schema.Struct({n: Schema.optional(Schema.Number), done: Schema.optional(Schema.Boolean), text: Schema.String}),
		)
	for (const query of [make(), Schema.toStandardJSONSchemaV1(make())]) {
		const server = await start(t, router.get({'/': endpoint({query}, input => input.query)}))
		assert.deepEqual((await server.request('/?n=&done=&text=')).json, {text: ''})
		assert.deepEqual((await server.request('/?n=5&done=1&text=5')).json, {n: 5, done: true, text: '5'})
		assert.equal((await server.request('/?n=x&text=')).status, 400)
	}
})

test('Effect Schema: a name that it percent-encodes is found, for requests and for the document', async t => {
	for (const identifier of ['My Page', 'Größe', '100%', 'a%20b']) {
		const page = Schema.Struct({size: Schema.Int}).annotate({identifier})
		const query = Schema.toStandardJSONSchemaV1(Schema.toStandardSchemaV1(Schema.Struct({page})))
		const app = router.get({'/': endpoint({query}, input => input.query)})
		assert.deepEqual((await (await start(t, app)).request('/?page[size]=5')).json, {page: {size: 5}})
		const {paths, components} = await validDocument(app)
		assert.deepEqual(components.schemas[paths['/'].get.parameters[0].schema.$ref.split('/').at(-1)].required, ['size'])
	}
})
