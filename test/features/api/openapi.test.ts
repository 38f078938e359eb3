import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, mount, router} from 'dx-server'
import {endpoint, openApi} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import {z as z3} from 'zod/v3'
import {jsonOf, ref, validDocument} from './document.ts'

const plain = () => {}
const described = definition => endpoint(definition, plain)
const operationsOf = ({paths}) =>
	Object.entries(paths).flatMap(([path, item]) => Object.keys(item).map(method => `${method} ${path}`))

test('plain routes appear with their params, and what OpenAPI cannot spell does not', async () => {
	const document = await validDocument(
		chain(
			router.all({'/admin': plain}, {end: false}),
			mount('/teams/:team', router.get({'/': plain, '/files/*path': plain}, {prefix: '/v1'})),
			router.method(['PUT', 'PROPFIND'], {'/søk': [next => next(), plain]}),
			router.regexp('GET', /^\/\d+$/, plain),
			router.all({'/any': plain}),
			router.get({'/secret': described({hidden: true})}),
		),
	)
	assert.deepEqual(operationsOf(document), [
		...['get /teams/{team}/v1', 'get /teams/{team}/v1/files/{path}', 'put /s%C3%B8k'],
		...['get /any', 'post /any', 'put /any', 'patch /any', 'delete /any'],
	])
	assert.deepEqual(document.paths['/teams/{team}/v1'].get, {
		parameters: [{name: 'team', in: 'path', required: true, schema: {type: 'string'}}],
		responses: {default: {description: 'Not described'}},
	})
})

test('an optional part gives a path with it and one without, in both syntaxes', async () => {
	const list = described({operationId: 'list'})
	const routes = {'/a{/:id}': list, '/b/:id?': plain, '/c/:id(\\d+)/:rest*': plain, '/d/(.*)': plain}
	const document = await validDocument(router.get(routes))
	assert.deepEqual(Object.keys(document.paths), [
		...['/a', '/a/{id}', '/b', '/b/{id}'],
		...['/c/{id}', '/c/{id}/{rest}', '/d/{0}'],
	])
	assert.deepEqual([document.paths['/a'].get.operationId, document.paths['/a/{id}'].get.operationId], ['list', 'list2'])
})

test('paths that differ only in the names of params are one', async () => {
	const remove = described({params: z.object({number: z.number()})})
	const document = await validDocument(chain(router.get({'/n/:id': plain}), router.delete({'/n/:number': remove})))
	assert.deepEqual(operationsOf(document), ['get /n/{id}', 'delete /n/{id}'])
	const [{name, schema}] = document.paths['/n/{id}'].delete.parameters
	assert.deepEqual([name, schema], ['id', {type: 'number'}])
})

test('of routes with one pattern, the first endpoint is described', async () => {
	const handlers = [plain, described({summary: 'first'}), described({summary: 'second'})]
	const document = await validDocument(chain(...handlers.map(handler => router.get({'/': handler}))))
	assert.equal(document.paths['/'].get.summary, 'first')
})

test('tags, servers and security', async () => {
	const options = {
		description: 'All *notes*',
		info: {license: {name: 'MIT'}},
		servers: [{url: '/api'}],
		tags: [{name: 'notes', description: 'Short texts'}],
		securitySchemes: {token: {type: 'http', scheme: 'bearer'}},
		security: [{token: []}],
	}
	const open = {summary: 'Log in', tags: ['login', 'notes'], deprecated: true, security: []}
	const document = await validDocument(router.post({'/login': described(open)}), options)
	assert.deepEqual(document.info, {title: 'Test', version: '1', description: 'All *notes*', license: {name: 'MIT'}})
	assert.deepEqual(document.tags, [...options.tags, {name: 'login'}])
	assert.deepEqual([document.servers, document.security], [options.servers, options.security])
	assert.deepEqual(document.components.securitySchemes, options.securitySchemes)
	const {responses, ...operation} = document.paths['/login'].post
	assert.deepEqual(operation, open)
	assert.deepEqual(Object.keys(responses), ['2XX', 'default'])
})

test('a declared 400 stands beside that of bad input', async () => {
	const route = described({query: z.object({}), responses: {204: null, 400: z.string().describe('Too late')}})
	const {responses} = (await validDocument(router.get({'/': route}))).paths['/'].get
	assert.deepEqual(responses[204], {description: 'No Content'})
	assert.equal(responses[400].description, 'Too late')
	assert.equal(jsonOf(responses[400]).type, 'string')
	assert.deepEqual(responses[400].content['application/problem+json'].schema, ref('InvalidInput'))
})

test('a body is listed with the types that suit it', async () => {
	const bodyOf = async definition =>
		(await validDocument(router.post({'/': described(definition)}))).paths['/'].post.requestBody
	const typesOf = async definition => Object.keys((await bodyOf(definition)).content)
	const body = z.object({title: z.string()})
	assert.deepEqual(await typesOf({body}), ['application/json', 'application/x-www-form-urlencoded'])
	assert.deepEqual(await typesOf({body: z.array(body)}), ['application/json'])
	assert.deepEqual(await typesOf({body, bodyTypes: ['multipart']}), ['multipart/form-data'])
	assert.deepEqual([(await bodyOf({body})).required, (await bodyOf({body: body.optional()})).required], [true, false])
})

test('a library without JSON Schema needs the option toJsonSchema', async () => {
	const app = router.get({'/old': described({responses: {200: z3.string(), 404: z.number()}})})
	await assert.rejects(validDocument(app), {code: 'DX_NO_JSON_SCHEMA', message: /GET \/old.*toJsonSchema/})
	const toJsonSchema = schema => (schema instanceof z3.ZodString ? {type: 'string'} : undefined)
	const {responses} = (await validDocument(app, {toJsonSchema})).paths['/old'].get
	assert.deepEqual([jsonOf(responses[200]), jsonOf(responses[404])], [{type: 'string'}, {type: 'number'}])
})

test('mistakes fail at once', async () => {
	assert.throws(() => openApi(chain()), {code: 'DX_BAD_OPTION', message: /title/})
	assert.throws(() => openApi({}, {title: 'a', version: '1'}), {code: 'DX_BAD_ARGUMENT'})
	await assert.rejects(validDocument(router.get({'/': described({security: [{token: []}]})})), {
		code: 'DX_BAD_OPTION',
		message: /GET \/ names the security scheme "token"/,
	})
})

test('a name that needs escaping gives a component that its references reach', async () => {
	for (const id of [
		'My Note',
		'a/b~c',
		'Größe',
		'100%',
		'a%20b',
		'List<Note>',
		'#1',
		'a\nb',
		'a"b',
		'constructor',
		'__proto__',
	]) {
		const tree = z
			.object({
				get children() {
					return z.array(tree)
				},
			})
			.meta({id})
		const leaf = v.pipe(v.object({children: v.array(v.string())}), v.metadata({id}))
		for (const schema of [z.array(tree), v.array(leaf)]) {
			const {paths, components} = await validDocument(router.get({'/': described({responses: {200: schema}})}))
			const name = jsonOf(paths['/'].get.responses[200]).items.$ref.split('/').at(-1)
			assert.deepEqual(components.schemas[name].required, ['children'], id)
		}
		z.globalRegistry.remove(tree)
	}
})

test('headers that OpenAPI ignores as parameters are left out, and Authorization becomes a security scheme', async () => {
	const headers = z.object({
		Authorization: z.string(),
		accept: z.string(),
		'content-type': z.string(),
		'x-id': z.string(),
	})
	const {paths, components} = await validDocument(
		router.get({'/': described({headers}), '/maybe': described({headers: headers.partial()})}),
	)
	assert.deepEqual(
		paths['/'].get.parameters.map(({name}) => name),
		['x-id'],
	)
	assert.deepEqual(
		[paths['/'].get.security, paths['/maybe'].get.security],
		[[{authorization: []}], [{authorization: []}, {}]],
	)
	assert.deepEqual(components.securitySchemes, {authorization: {type: 'apiKey', in: 'header', name: 'Authorization'}})
})
