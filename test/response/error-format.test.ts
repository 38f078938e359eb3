import assert from 'node:assert/strict'
import {test} from 'node:test'
import {
	chain,
	errorFormat,
	getHeader,
	HttpError,
	mount,
	notFound,
	router,
	setText,
	traceRoutes,
	validate,
} from 'dx-server'
import {basicAuth} from 'dx-server/auth'
import {testClient} from 'dx-server/testing'
import fc from 'fast-check'
import {z} from 'zod'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

const named = name => errorFormat({schema: z.object({by: z.literal(name)}), format: () => ({by: name})})
const conflict = () => {
	throw new HttpError(409)
}

eachTransport(options => {
	test('every kind of error has the format, and keeps its headers', async t => {
		const routes = router.get({
			'/input': () => validate(z.object({a: z.int(), b: z.int()}), {}),
			'/auth': [basicAuth(() => false).chain(), conflict],
			'/bug': () => Promise.reject(new Error('a secret')),
		})
		const format = ({status, title, detail, issues}, reply) =>
			issues
				? reply(
						422,
						issues.map(({path}) => path[0]),
					)
				: {status, said: detail ?? title}
		const server = await start(t, chain(errorFormat({format}), routes), options)
		const answer = async (path, method = 'GET') => {
			const {status, json, headers} = await server.request(path, {method, headers: {accept: 'text/html'}})
			assert.equal(headers['content-type'], 'application/json; charset=utf-8')
			return [status, json, headers.allow ?? headers['www-authenticate']?.slice(0, 5)]
		}
		assert.deepEqual(await answer('/input'), [422, ['a', 'b'], undefined])
		assert.deepEqual(await answer('/auth'), [
			401,
			{status: 401, said: 'a user name and a password are needed'},
			'Basic',
		])
		assert.deepEqual(await answer('/none'), [404, {status: 404, said: 'Not Found'}, undefined])
		assert.deepEqual(await answer('/bug', 'PUT'), [
			405,
			{status: 405, said: 'Method Not Allowed'},
			'GET, HEAD, OPTIONS',
		])
		assert.deepEqual(await answer('/bug'), [500, {status: 500, said: 'Internal Server Error'}, undefined])
		assert.deepEqual(
			server.errors.map(error => error.message),
			['a secret'],
		)
	})
})

test('a format ends with its mount or route, except for a request that finds no route', async t => {
	for (const last of [[], [notFound()]]) {
		const app = chain(
			mount('/api', named('api'), mount('/v2', named('v2')), router.get({'/in': conflict})),
			router.get({'/api/after': conflict, '/own': [named('own'), conflict], '/on': [named('own'), ({next}) => next()]}),
			named('site'),
			router.get({'/api/v2/late': conflict, '/on': conflict}),
			...last,
		)
		const server = await start(t, app)
		const expected = {
			...{'/api/in': 'api', '/api/after': undefined, '/api/v2/late': 'site', '/own': 'own', '/on': 'site'},
			...{'/api/none': 'api', '/api/v2/none': 'v2', '/none': 'site'},
		}
		for (const [path, by] of Object.entries(expected)) assert.equal((await server.request(path)).json.by, by, path)
	}
})

test('in any arrangement, a route answers in the format that traceRoutes gives it', async () => {
	const {steps} = fc.letrec(tie => ({
		steps: fc.array(tie('step'), {maxLength: 4}),
		step: fc.oneof(
			{maxDepth: 3},
			fc.constantFrom('route', 'format', 'own'),
			fc.tuple(fc.constantFrom('', '/', '/a'), tie('steps')),
		),
	}))
	await fc.assert(
		fc.asyncProperty(steps, fc.constantFrom('', '/a', '/a/a'), async (plan, lead) => {
			let count = 0
			const build = step => {
				const name = String(count++)
				if (step === 'format') return named(name)
				if (typeof step === 'string')
					return router.get({[`${lead}/${name}`]: step === 'own' ? [named(name), conflict] : conflict})
				return step[0] ? mount(step[0], ...step[1].map(build)) : chain(...step[1].map(build))
			}
			const app = chain(...plan.map(build))
			for (const {pattern, errorFormat} of traceRoutes(app)) {
				const response = await testClient(app).fetch(pattern)
				assert.deepEqual([response.status, (await response.json()).by], [409, errorFormat?.schema.shape.by.value])
			}
		}),
		settings(150),
	)
})

test('the schema strips the body, and the format may use getters', async t => {
	const schema = z.object({id: z.string().refine(Boolean)})
	const server = await start(t, errorFormat({schema, format: () => ({id: getHeader('x-id'), secret: 1})}))
	assert.deepEqual((await server.request('/', {headers: {'x-id': '7'}})).json, {id: '7'})
})

const faults = {
	throws: {format: conflict},
	'does not fit its schema': {schema: z.object({error: z.string()}), format: () => ({error: 1})},
	'is async': {format: () => Promise.reject(new Error('late'))},
	'returns nothing': {format() {}},
	'gives what JSON cannot hold': {format: () => 1n},
	'chooses a status that is no error': {format: (_, reply) => reply(200, {})},
}

for (const [name, options] of Object.entries(faults)) {
	test(`a format that ${name} is reported, and the built-in one goes out`, async t => {
		const server = await start(t, chain(errorFormat(options), router.get({'/': conflict})))
		assert.deepEqual(
			[(await server.request('/')).json.title, (await server.request('/none')).json.status],
			['Conflict', 404],
		)
		assert.deepEqual(
			server.errors.map(error => error.code),
			['DX_BAD_ERROR_FORMAT', 'DX_BAD_ERROR_FORMAT'],
		)
	})
}

test("a setter's reply is no error, and mistakes fail at once", async t => {
	const server = await start(
		t,
		chain(named('api'), () => setText('mine', {status: 404})),
	)
	assert.equal((await server.request('/')).text, 'mine')
	for (const options of [undefined, {format: 1}, {format: String, schema: {}}, {format: String, shema: z.string()}]) {
		assert.throws(() => errorFormat(options), {code: 'DX_BAD_OPTION'})
	}
})
