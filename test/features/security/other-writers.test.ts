import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, chainStatic} from 'dx-server'
import {bearerAuth} from 'dx-server/auth'
import {cors} from 'dx-server/cors'
import {fromExpress} from 'dx-server/express'
import {csrf, getNonce, secureHeaders} from 'dx-server/security'
import express5 from 'express'
import express4 from 'express4'
import {folderWith} from '../../support/files.ts'
import {start} from '../../support/server.ts'

const origin = 'https://app.example.com'
const headers = {origin, authorization: 'Bearer good'}
const caller = bearerAuth(token => token === 'good' && {id: 1})
const guards = chain(secureHeaders(), cors({origin, credentials: true}), csrf(), caller.chain())

function assertDressed(reply, status) {
	assert.equal(reply.status, status)
	assert.equal(reply.headers['access-control-allow-origin'], origin)
	assert.match(reply.headers.vary, /\bOrigin\b/)
	assert.equal(reply.headers['x-frame-options'], 'SAMEORIGIN')
	assert.equal(reply.headers['x-powered-by'], undefined)
}

for (const [version, express] of Object.entries({'Express 4': express4, 'Express 5': express5})) {
	for (const final of [false, true]) {
		test(`headers, CORS, csrf and auth cover ${version}${final ? ' with its own error pages' : ''}`, async t => {
			const app = express().set('env', 'test')
			app.all('/me', (_req, res) => res.set('Vary', 'Accept-Language').json(caller.value))
			app.get('/page', (_req, res) => res.send(getNonce()))
			app.get('/broken', (_req, _res, next) => next(new Error('broken')))
			app.use(express.static(folderWith(t, {'a.txt': 'a'})))
			const {request} = await start(t, chain(guards, fromExpress(app, {final})))

			for (const [path, status] of Object.entries({'/me': 200, '/a.txt': 200, '/broken': 500, '/missing': 404})) {
				assertDressed(await request(path, {headers}), status)
			}
			assert.deepEqual((await request('/me', {headers})).json, {id: 1})
			assertDressed(await request('/me', {headers: {origin}}), 401)
			assertDressed(await request('/me', {method: 'POST', headers}), 403)
			const page = await request('/page', {headers})
			assert.ok(page.headers['content-security-policy'].includes(`'nonce-${page.text}'`))
			assert.equal(page.headers.etag, undefined)
		})
	}
}

test('a 401 thrown inside an Express handler keeps its challenge', async t => {
	const app = express5().get('/', async (_req, res) => res.json(await caller()))
	const reply = await (await start(t, fromExpress(app))).request()
	assert.deepEqual([reply.status, reply.headers['www-authenticate']], [401, 'Bearer realm="restricted"'])
})

test('headers, CORS and auth cover a static folder', async t => {
	const root = folderWith(t, {'a.txt': 'abc', 'large.txt': 'x'.repeat(2_000_000), 'docs/index.html': 'docs'})
	const {request} = await start(t, chain(guards, chainStatic('/', {root})))
	const file = await request('/a.txt', {headers})
	assertDressed(file, 200)
	assertDressed(await request('/large.txt', {headers}), 200)
	assertDressed(await request('/a.txt', {headers: {...headers, 'if-none-match': file.headers.etag}}), 304)
	assertDressed(await request('/a.txt', {headers: {...headers, range: 'bytes=1-'}}), 206)
	assertDressed(await request('/a.txt', {headers: {...headers, range: 'bytes=9-'}}), 416)
	assertDressed(await request('/docs', {headers}), 301)
	assertDressed(await request('/a.txt', {headers: {origin}}), 401)
})
