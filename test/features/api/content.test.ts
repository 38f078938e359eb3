import assert from 'node:assert/strict'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {router, setHeader} from 'dx-server'
import {content, endpoint, response} from 'dx-server/api'
import {createClient} from 'dx-server/client'
import {z} from 'zod'
import {start} from '../../support/server.ts'
import {validDocument} from './document.ts'

const csv = 'city\n"Köln"\n'

async function serveOne(t, definition, handler) {
	const app = router.all({'/': endpoint(definition, handler)})
	const server = await start(t, app)
	return {...server, client: createClient(server.url), operation: (await validDocument(app)).paths['/'].post}
}

const bodies = {
	text: () => csv,
	bytes: () => Buffer.from(csv),
	'an ArrayBuffer': () => new TextEncoder().encode(csv).buffer,
	'a file': () => new File([csv], 'cities.csv'),
	'a Node stream': () => Readable.from([csv]),
	'a web stream': () => new Blob([csv]).stream(),
	async *'a generator'() {
		yield* csv.split(/(?<=\n)/)
	},
}

for (const [name, handler] of Object.entries(bodies)) {
	test(`${name} goes out as the declared type`, async t => {
		const {client} = await serveOne(t, {responses: {200: content('text/csv')}}, handler)
		const {body, headers} = await client['GET /']()
		assert.deepEqual([body, headers.get('content-type').split(';')[0]], [csv, 'text/csv'])
	})
}

test('text under a type that the handler names is not quoted as JSON', async t => {
	const chosen = ({reply}) => reply(200, csv, {headers: {'Content-Type': 'text/csv'}, download: 'cities.csv'})
	const {text, headers} = await (await serveOne(t, {responses: {200: z.string()}}, chosen)).request('/')
	assert.deepEqual([text, headers['content-disposition']], [csv, 'attachment; filename=cities.csv'])
	assert.equal(
		(await (await serveOne(t, {}, () => setHeader('content-type', 'text/csv') ?? csv)).request('/')).text,
		csv,
	)
})

test('an empty table is an empty string, while empty plain text or HTML is no body', async t => {
	for (const [type, body] of [
		['text/csv', ''],
		['text/plain', undefined],
		['text/html', undefined],
	]) {
		const {client} = await serveOne(t, {responses: {200: content(type)}}, () => '')
		assert.equal((await client['GET /']()).body, body)
	}
})

test('a body that does not fit its declaration is a reported 500', async t => {
	const misfits = [
		[content('text/csv'), () => ({city: 'Köln'})],
		[content('text/csv'), () => {}],
		[content('text/csv', z.string().startsWith('id')), () => csv],
		[content('image/*'), () => new Blob(['<script>'], {type: 'text/html'})],
		[z.object({}), bodies['a generator']],
		[response(null, {headers: z.object({'X-Count': z.int()})}), () => {}],
	]
	for (const [declared, handler] of misfits) {
		const server = await serveOne(t, {responses: {200: declared}}, handler)
		assert.deepEqual([(await server.request('/')).status, server.errors[0].code], [500, 'DX_INVALID_REPLY'])
	}
})

test('Accept chooses among several types, and a 406 comes before the handler', async t => {
	const City = z.object({city: z.string()})
	const answers = {'text/csv': csv, 'image/*': new Blob(['png'], {type: 'image/png'})}
	let runs = 0
	const responses = {200: [City, content('text/csv'), content('application/hal+json', City), content('image/*')]}
	const {request, operation} = await serveOne(
		t,
		{responses},
		({type}) => ++runs && (answers[type] ?? {city: 'Köln', secret: 1}),
	)
	const ask = async accept => {
		const {status, text, headers} = await request('/', {headers: {accept}})
		assert.equal(headers.vary, 'Accept')
		return status === 200 ? [headers['content-type'].split(';')[0], text] : status
	}
	assert.deepEqual(await ask('*/*'), ['application/json', '{"city":"Köln"}'])
	assert.deepEqual(await ask('application/json;q=0.5, text/*'), ['text/csv', csv])
	assert.deepEqual(await ask('application/hal+json'), ['application/hal+json', '{"city":"Köln"}'])
	assert.deepEqual(await ask('image/png'), ['image/png', 'png'])
	assert.deepEqual([await ask('text/html'), runs], [406, 4])
	const described = operation.responses[200].content
	assert.deepEqual([described['text/csv'].schema, described['image/*'].schema.format], [{type: 'string'}, 'binary'])
})

test('a raw request body is text or a file, of the declared type alone', async t => {
	const table = await serveOne(t, {body: content('text/csv'), bodyLimit: 100}, ({body}) => ({body}))
	assert.deepEqual((await table.client['POST /']({body: csv, bodyType: 'text/csv'})).body, {body: csv})
	const latin = {headers: {'content-type': 'Text/CSV; charset=latin1'}, body: Buffer.from(csv, 'latin1')}
	assert.deepEqual((await table.request('/', latin)).json, {body: csv})
	const statusOf = async input => (await table.client['POST /'](input)).status
	assert.deepEqual(
		[await statusOf({body: csv}), await statusOf({}), await statusOf({body: csv.repeat(20), bodyType: 'text/csv'})],
		[415, 400, 413],
	)
	assert.deepEqual(table.operation.requestBody, {required: true, content: {'text/csv': {schema: {type: 'string'}}}})

	const image = await serveOne(t, {body: content('image/*', z.file().max(2))}, async ({body}) => [
		body.type,
		...new Uint8Array(await body.arrayBuffer()),
	])
	const send = (...bytes) => image.client['PUT /']({body: Uint8Array.from(bytes), bodyType: 'image/png'})
	assert.deepEqual([(await send(255, 0)).body, (await send(1, 2, 3)).status], [['image/png', 255, 0], 400])

	const type = 'application/merge-patch+json'
	const patch = await serveOne(t, {body: content(type, z.object({n: z.int()}))}, ({body}) => body)
	assert.deepEqual((await patch.client['PATCH /']({body: {n: 1, other: 2}, bodyType: type})).body, {n: 1})
})

test('reply headers, cookies and extensions are checked and documented', async t => {
	const headers = z.object({Location: z.string(), 'X-Count': z.int().optional()})
	const definition = {
		cookies: z.strictObject({size: z.int(), note: z.string().optional()}),
		responses: {201: response(z.unknown(), {description: 'Made', headers, extensions: {'x-cached': false}})},
		extensions: {'x-internal': true},
	}
	const {client, operation, request} = await serveOne(t, definition, ({cookies, reply}) => {
		setHeader('x-count', 3)
		return reply(201, cookies, {headers: {location: '/1'}})
	})
	const cookies = {size: 5, note: 'a; b=ü'}
	assert.deepEqual((await client['POST /']({cookies, headers: {cookie: 'other=1'}})).body, cookies)
	assert.deepEqual((await request('/')).json.details[0].path, ['cookies', 'size'])

	assert.deepEqual(operation.parameters[0], {name: 'size', in: 'cookie', required: true, schema: {type: 'integer'}})
	const {content: _, ...made} = operation.responses[201]
	assert.deepEqual(made, {
		description: 'Made',
		headers: {
			Location: {required: true, schema: {type: 'string'}},
			'X-Count': {required: false, schema: {type: 'integer'}},
		},
		'x-cached': false,
	})
	assert.equal(operation['x-internal'], true)
	assert.equal((await validDocument(router.get({}), {extensions: {'x-logo': 'a.png'}}))['x-logo'], 'a.png')
})

test('mistakes fail at once', () => {
	const declare = definition => endpoint(definition, () => {})
	const mistakes = [
		() => content('csv'),
		() => content('text/csv', String),
		() => response(null, {header: z.object({})}),
		() => declare({responses: {200: [z.string(), z.number()]}}),
		() => declare({responses: {200: []}}),
		() => declare({body: content('text/csv'), bodyTypes: ['json']}),
		() => declare({extensions: {internal: true}}),
	]
	for (const mistake of mistakes) assert.throws(mistake, {code: 'DX_BAD_OPTION'})
})
