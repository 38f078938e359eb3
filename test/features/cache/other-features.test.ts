import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getHeader, setText} from 'dx-server'
import {bearerAuth} from 'dx-server/auth'
import {cors} from 'dx-server/cors'
import {rateLimit} from 'dx-server/limits'
import {logger} from 'dx-server/log'
import {startCached} from './support.ts'

const caller = bearerAuth(token => token, {token: () => getHeader('x-api-key')})
const as = name => ({headers: {'x-api-key': name}})
const greet = async run => setText(`${await caller()} ${run}`)

test('a token that auth finds outside Authorization counts as credentials', async t => {
	const guarded = await startCached(t, {before: [caller.chain()], handler: greet})
	assert.deepEqual(await guarded.texts(as('a'), as('b'), as('a')), ['a 1', 'b 2', 'a 3'])

	const lazy = await startCached(t, {handler: greet})
	assert.deepEqual(await lazy.texts(as('a'), as('b')), ['a 1', 'b 2'])
	assert.equal((await lazy.request()).status, 401)

	const keyed = await startCached(t, {key: async url => `${await caller()} ${url}`, handler: greet})
	assert.deepEqual(await keyed.texts(as('a'), as('b'), as('a')), ['a 1', 'b 2', 'a 1'])
})

test("a hit has neither the quota nor the id of another client's request", async t => {
	const inner = chain(logger({level: 'silent'}), rateLimit({limit: 5, window: 60_000}), () => setText('a'))
	const {request} = await startCached(t, {handler: (_run, next) => inner(next)})
	const own = ({headers}) => ['ratelimit', 'ratelimit-policy', 'x-request-id'].filter(name => name in headers)
	assert.equal(own(await request()).length, 3)
	assert.deepEqual(own(await request()), [])
})

test('each origin gets its own CORS headers, with cors before or after the cache', async t => {
	const allow = cors({origin: 'https://*.example.com'})
	const inner = chain(allow, () => setText('a'))
	const origins = ['https://a.example.com', 'https://b.example.com', 'https://other.test']
	for (const options of [{before: [allow]}, {handler: (_run, next) => inner(next)}]) {
		const {request} = await startCached(t, options)
		for (const origin of [...origins, ...origins]) {
			const {headers} = await request('/', {headers: {origin}})
			const allowed = origin.endsWith('.com') ? origin : undefined
			assert.deepEqual([headers['access-control-allow-origin'], headers.vary], [allowed, 'Origin'])
		}
	}
})
