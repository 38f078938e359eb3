import assert from 'node:assert/strict'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {type} from 'arktype'
import {
	chain,
	getHeader,
	HttpError,
	makeDxContext,
	router,
	setHeader,
	setRedirect,
	setStatus,
	setText,
	takeRes,
	validate,
} from 'dx-server'
import {endpoint} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import {start} from '../../support/server.ts'

const User = z.object({name: z.string()})
const Missing = z.object({message: z.string()})
const stored = {name: 'root', passwordHash: 'secret'}

async function answer(t, responses, handler, ...before) {
	const server = await start(t, chain(...before, router.get({'/users/:id': endpoint({responses}, handler)})))
	return Object.assign(await server.request('/users/1', {headers: {'x-user': 'root'}}), {errors: server.errors})
}

test('a field that the schema strips never leaves', async t => {
	for (const schema of [User, v.object({name: v.string()}), type({name: 'string', '+': 'delete'})]) {
		assert.deepEqual((await answer(t, {200: schema}, async () => stored)).json, {name: 'root'})
		assert.deepEqual((await answer(t, {409: schema}, ({reply}) => reply(409, stored))).json, {name: 'root'})
	}
	assert.equal(stored.passwordHash, 'secret')
})

test('a returned value has the lowest declared success status', async t => {
	assert.equal((await answer(t, {404: Missing, 202: User, 201: User}, () => stored)).status, 201)
	assert.equal((await answer(t, undefined, () => stored)).status, 200)
})

test('reply chooses a status and headers, also if it is not returned', async t => {
	const responses = {200: User, 404: Missing}
	const chosen = await answer(t, responses, ({reply}) => reply(404, {message: 'no'}, {headers: {'X-Hint': 'later'}}))
	assert.deepEqual([chosen.status, chosen.json, chosen.headers['x-hint']], [404, {message: 'no'}, 'later'])
	assert.equal((await answer(t, responses, ({reply}) => void reply(404, {message: 'no'}))).status, 404)
	assert.equal((await answer(t, undefined, ({reply}) => reply(418))).status, 418)
})

test('a value with the fields of a reply is a body', async t => {
	const body = {'~reply': true, status: 404, body: 'x'}
	const {status, json} = await answer(t, undefined, () => body)
	assert.deepEqual([status, json], [200, body])
})

test('nothing is an empty reply, while null, false and text are JSON', async t => {
	assert.equal((await answer(t, undefined, () => {})).status, 204)
	const declared = await answer(t, {202: null}, () => stored)
	assert.deepEqual([declared.status, declared.text], [202, ''])
	for (const value of [null, false, 0, '']) assert.equal((await answer(t, undefined, () => value)).json, value)
})

const faults = {
	'fails its schema': [() => ({name: 5, passwordHash: 'secret'}), /GET \/users\/:id returned a 200 .*name: /],
	'is missing': [() => {}, /returned a 200 that fails/],
	'has an undeclared status': [({reply}) => reply(404, stored), /404, which is not among its responses/],
}

for (const [name, [handler, message]] of Object.entries(faults)) {
	test(`a reply that ${name} is a reported 500 that tells the client nothing`, async t => {
		const {json, errors} = await answer(t, {200: User}, handler)
		assert.deepEqual(json, {type: 'about:blank', title: 'Internal Server Error', status: 500})
		assert.equal(errors.length, 1)
		assert.equal(errors[0].code, 'DX_INVALID_REPLY')
		assert.match(errors[0].message, message)
	})
}

test('bytes, a stream or a Response are not sent as JSON', async t => {
	for (const value of [Buffer.from('x'), Readable.from(['x']), new Response('x')]) {
		assert.match((await answer(t, undefined, () => value)).errors[0].message, /Call a setter/)
	}
})

test('getters, contexts and setHeader work inside', async t => {
	const user = makeDxContext(() => ({name: getHeader('x-user')}))
	const {json, headers} = await answer(t, {200: User}, async () => {
		setHeader('Cache-Control', 'no-store')
		return user()
	})
	assert.deepEqual([json, headers['cache-control']], [{name: 'root'}, 'no-store'])
})

test('a handler may answer with a setter, through res, or by throwing', async t => {
	assert.equal((await answer(t, {200: User}, () => setRedirect('/login'))).status, 302)
	assert.equal((await answer(t, {200: User}, () => setText('plain'))).text, 'plain')
	const late = await answer(t, undefined, () => {
		const res = takeRes()
		setImmediate(() => res.end('late'))
	})
	assert.deepEqual([late.status, late.text], [200, 'late'])
	assert.equal((await answer(t, {200: User}, () => Promise.reject(new HttpError(403)))).status, 403)
})

test('setStatus holds, and lets no body past the schemas', async t => {
	const withStatus = (status, body) => () => {
		setStatus(status)
		return body
	}
	const declared = await answer(t, {200: User, 404: Missing}, withStatus(404, {message: 'no', name: 'x'}))
	assert.deepEqual([declared.status, declared.json], [404, {message: 'no'}])
	const other = await answer(t, {200: User}, withStatus(203, stored))
	assert.deepEqual([other.status, other.json], [203, {name: 'root'}])
	const empty = await answer(t, {200: User}, () => setStatus(304))
	assert.deepEqual([empty.status, empty.errors], [304, []])
})

test('what an earlier step set is replaced, even by nothing', async t => {
	const fallback = next => {
		setText('fallback')
		return next()
	}
	assert.equal((await answer(t, {204: null}, () => {}, fallback)).status, 204)
})

test('mistakes in a definition fail at once', () => {
	const fails = (definition, message) =>
		assert.throws(() => endpoint(definition, () => {}), {code: 'DX_BAD_OPTION', message})
	fails({body: {title: z.string()}}, /body of endpoint\(\) must be a Standard Schema/)
	fails({responses: User}, /responses of endpoint\(\) must be schemas by a status/)
	fails({responses: {200: undefined}}, /responses\[200\]/)
	fails({bodyTypes: ['xml']}, /bodyTypes/)
	fails({bodyLimit: 'much'}, /bodyLimit/)
	fails({response: {200: User}}, /no option "response"/)
	assert.throws(() => endpoint(() => {}), {code: 'DX_BAD_ARGUMENT'})
})

test("a validation that fails inside a reply's schema is the server's fault, and tells the client nothing", async t => {
	const schema = z.unknown().transform(value => validate(z.string('the reply holds a secret'), value))
	const {status, text, errors} = await answer(t, {200: schema}, () => 1)
	assert.deepEqual([status, errors[0].code], [500, 'DX_INVALID_REPLY'])
	assert.doesNotMatch(text, /secret/)
})

test('a promise is awaited, as the body of reply() and as what a schema gives', async t => {
	const promised = await answer(t, {200: User}, ({reply}) => reply(200, Promise.resolve(stored)))
	assert.deepEqual(promised.json, {name: 'root'})
	const shouting = v.pipe(
		v.string(),
		v.transform(async text => text.toUpperCase()),
	)
	assert.equal((await answer(t, {200: shouting}, () => 'root')).json, 'ROOT')
})

test('a stream, a Response or an iterator is a reported 500 where JSON would make {} of it', async t => {
	const declared = {200: z.object({name: z.string().optional()})}
	const cases = [
		[declared, Readable.from(['a'])],
		[declared, Response.json(stored)],
		[declared, new Blob(['a'])],
		[declared, {async *[Symbol.asyncIterator]() {}}],
		[undefined, new Map([[1, stored]]).values()],
		[undefined, new FormData()],
	]
	for (const [responses, body] of cases) {
		const {status, errors} = await answer(t, responses, () => body)
		assert.deepEqual([status, errors[0]?.code], [500, 'DX_INVALID_REPLY'])
	}
	assert.deepEqual((await answer(t, declared, () => new File([], 'a.txt'))).json, {name: 'a.txt'})

	const streamed = await answer(t, undefined, async function* () {
		yield new Blob(['a'])
	})
	assert.match(streamed.text, /^event: error/)
	assert.equal(streamed.errors[0].code, 'DX_INVALID_REPLY')
})
