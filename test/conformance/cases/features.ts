import assert from 'node:assert/strict'
import {brotliDecompressSync, gunzipSync} from 'node:zlib'
import {SignJWT} from 'jose'
import {longText, secret} from '../app/features.ts'
import {assertReply, cookiesOf} from './visit.ts'

async function formWith(bytes) {
	const form = new FormData()
	form.set('caption', 'héllo')
	form.set('file', new File([bytes], 'é.png', {type: 'image/png'}))
	const encoded = new Response(form)
	return {headers: Object.fromEntries(encoded.headers), body: Buffer.from(await encoded.arrayBuffer())}
}

export function features({it, traits}) {
	it('reads an upload in memory, within its limit', async ({request}) => {
		const {json} = await request('/upload/form', await formWith(Buffer.from([0, 255, 13, 10])))
		assert.deepEqual(json, {caption: 'héllo', name: 'é.png', type: 'image/png', hex: '00ff0d0a'})
		assert.equal((await request('/upload/form', await formWith(Buffer.alloc(1001)))).json.code, 'DX_FILE_TOO_LARGE')
	})

	it('keeps an upload past memoryLimit on disk, or refuses it where there is none', async ({request}) => {
		const {json} = await request('/upload/large', await formWith(Buffer.alloc(300_000)))
		if (traits.hasNode) assert.deepEqual(json, [300_000, 300_000, 300_000])
		else assert.deepEqual([json.status, json.code], [413, 'DX_FILE_TOO_LARGE'])
	})

	it('reads an upload part by part', async ({request}) => {
		const {json} = await request('/upload/parts', await formWith(Buffer.alloc(300_000)))
		assert.deepEqual(Object.fromEntries(json), {caption: 'héllo', file: 300_000})
	})

	it('sets and reads cookies, and ignores a signed one that was changed', async ({client, request}) => {
		const first = await request('/cookies')
		assert.equal(first.headers['set-cookie'][0].includes('Secure'), client.url.startsWith('https'))
		const cookie = cookiesOf(first)
		assert.deepEqual((await request('/cookies', {headers: {cookie}})).json, {theme: 'dark é', plan: 'trial'})
		const changed = cookie.replace('trial', 'royal')
		assert.deepEqual((await request('/cookies', {headers: {cookie: changed}})).json, {theme: 'dark é'})
	})

	for (const place of ['cookie', 'store']) {
		it(`keeps a session in a ${place}`, async ({request}) => {
			const post = (path, cookie = '') => request(`/session/${place}/${path}`, {method: 'POST', headers: {cookie}})
			const cookie = cookiesOf(await post('count'))
			assert.deepEqual((await post('count', cookie)).json, {count: 2})
			assert.deepEqual((await post('count')).json, {count: 1})
			assert.match(cookiesOf(await post('end', cookie)), /(?:^|; )session=(?:;|$)/)
			if (place === 'store') assert.deepEqual((await post('count', cookie)).json, {count: 1})
		})
	}

	it('checks basic credentials', async ({request}) => {
		const as = pair => request('/basic', {headers: {authorization: `Basic ${Buffer.from(pair).toString('base64')}`}})
		assert.deepEqual((await as('ada:pässword')).json, {name: 'ada'})
		const refused = await as('ada:wrong')
		assert.equal(refused.status, 401)
		assert.match(refused.headers['www-authenticate'], /^Basic realm="restricted"/)
	})

	it('checks a JWT', async ({request}) => {
		async function signedWith(key) {
			const jwt = new SignJWT({sub: 'ada', iss: 'tests', aud: 'app'}).setProtectedHeader({alg: 'HS256'})
			const token = await jwt.setExpirationTime('1h').sign(Buffer.from(key))
			return request('/jwt', {headers: {authorization: `Bearer ${token}`}})
		}
		assert.deepEqual((await signedWith(secret)).json, {sub: 'ada'})
		assert.equal((await signedWith(`not ${secret}`)).json.code, 'DX_BAD_CREDENTIALS')
	})

	it('answers for CORS', async ({request}) => {
		const origin = 'https://app.test'
		const allowed = {'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true'}
		const preflight = origin =>
			request('/cors', {method: 'OPTIONS', headers: {origin, 'access-control-request-method': 'PUT'}})
		assertReply(await request('/cors', {headers: {origin}}), {...allowed, vary: 'Origin', text: 'ok'})
		assertReply(await preflight(origin), {...allowed, status: 204})
		assertReply(await preflight('https://other.test'), {status: 403, 'access-control-allow-origin': undefined})
	})

	it('refuses a cross-site request', async ({client, request}) => {
		const post = headers => request('/csrf', {method: 'POST', headers})
		assertReply(await post({origin: client.url}), {status: 200, text: 'ok'})
		assert.equal((await post({origin: 'https://other.test'})).json.code, 'DX_CROSS_SITE')
		assert.equal((await post({'sec-fetch-site': 'cross-site'})).json.code, 'DX_CROSS_SITE')
	})

	it('sets security headers, with a new nonce each time', async ({request}) => {
		const reply = await request('/secure')
		assertReply(reply, {'x-content-type-options': 'nosniff', 'x-frame-options': 'SAMEORIGIN'})
		assert.ok(reply.headers['content-security-policy'].includes(`'nonce-${reply.text}'`))
		assert.notEqual((await request('/secure')).text, reply.text)
	})

	for (const [encoding, inflate] of Object.entries({gzip: gunzipSync, br: brotliDecompressSync, identity: String})) {
		it(`compresses once for a client that accepts ${encoding}`, async ({request}) => {
			for (const path of ['/compressed/whole', '/compressed/stream']) {
				const reply = await request(path, {headers: {'accept-encoding': encoding}})
				assertReply(reply, {
					'content-encoding': encoding === 'identity' ? undefined : encoding,
					vary: 'Accept-Encoding',
				})
				assert.ok(String(inflate(reply.bytes)) === longText, `${path} gave another text`)
			}
		})
	}

	it('runs a cached handler once for concurrent misses', async ({request, sees, release}) => {
		const misses = Promise.all([1, 2, 3].map(() => request('/cached')))
		await sees({log: ['arrived', 'arrived', 'arrived'], made: 1})
		await release()
		const hit = await misses.then(() => request('/cached'))
		for (const reply of [...(await misses), hit]) assertReply(reply, {status: 200, text: '{"run":1}'})
		assert.match(hit.headers.age, /^\d+$/)
		await sees({made: 1, errors: []})
	})

	it('limits the rate', async ({request}) => {
		for (const status of [200, 200]) assertReply(await request('/limited'), {status})
		const refused = await request('/limited')
		assertReply(refused, {status: 429, 'ratelimit-policy': '"few";q=2;w=600'})
		assert.match(refused.headers['retry-after'], /^[1-9]\d*$/)
	})

	it('times a handler out', async ({request, ended}) => {
		assertReply(await request('/timeout'), {status: 504})
		const outcome = {status: 504, aborted: false, error: 'DX_TIMEOUT'}
		await ended(outcome, {disposed: [{...outcome, aborted: true}], aborts: 1, errors: ['DX_TIMEOUT']})
	})

	it('validates, filters and describes a typed API', async ({request}) => {
		assertReply(await request('/api/7', {json: {title: 'é'}}), {status: 201, text: '{"team":7,"title":"é"}'})
		const {status, details} = (await request('/api/7', {json: {title: ''}})).json
		assert.deepEqual([status, details[0].path], [400, ['body', 'title']])
		assert.deepEqual(Object.keys((await request('/openapi')).json.paths), ['/api/{team}'])
	})

	it('runs the testing client and the typed client inside the runtime', async ({request}) => {
		assert.deepEqual((await request('/test-client')).json, {
			session: {count: 2},
			typed: {status: 201, body: {team: 7, title: 'typed'}},
			isInflated: true,
			inRequest: {n: 1},
		})
	})
}
