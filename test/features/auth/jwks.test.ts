import assert from 'node:assert/strict'
import {once} from 'node:events'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {exportJWK, generateKeyPair} from 'jose'
import {listen} from '../../support/server.ts'
import {until} from '../../support/wait.ts'
import {stopClock} from '../cookies/jar.ts'
import {inSeconds, sign, startApi} from './tokens.ts'

async function makeKey(kid) {
	const {publicKey, privateKey} = await generateKeyPair('ES256')
	return {
		jwk: {...(await exportJWK(publicKey)), kid},
		sign: (header = {kid}, claims = {}) => sign(privateKey, {alg: 'ES256', ...header}, claims),
	}
}

const [first, second, stranger] = await Promise.all(['k1', 'k2', 'k3'].map(makeKey))

/** An issuer on loopback, and an API that trusts it. The test may change the issuer's `keys` and `answer`. */
async function startBoth(t, options) {
	const issuer = {keys: [first.jwk], fetches: 0, answer: res => res.end(JSON.stringify({keys: issuer.keys}))}
	const server = createServer((_req, res) => {
		issuer.fetches++
		issuer.answer(res)
	})
	Object.assign(issuer, await listen(t, server))
	const jwks = `${issuer.url}/keys?access=hidden`
	const call = await startApi(t, {jwks, algorithms: ['ES256'], jwksTimeout: 60_000, ...options})
	return {issuer, call, statusOf: async token => (await call(token)).status}
}

test('keys are fetched once, when a token first needs them', async t => {
	const {issuer, statusOf} = await startBoth(t)
	assert.deepEqual([await statusOf(), await statusOf('not a token'), issuer.fetches], [401, 401, 0])
	assert.deepEqual(await Promise.all([1, 2, 3].map(() => statusOf(first.sign()))), [200, 200, 200])
	assert.equal(await statusOf(stranger.sign({kid: 'k1'})), 401)
	assert.equal(issuer.fetches, 1)
})

test('new keys are found and old ones dropped, but unknown keys cause no flood', async t => {
	const pass = stopClock(t)
	const {issuer, statusOf} = await startBoth(t)
	await statusOf(first.sign())
	issuer.keys = [first.jwk, second.jwk]
	assert.deepEqual([await statusOf(second.sign()), await statusOf(stranger.sign()), issuer.fetches], [401, 401, 1])
	pass(30_000)
	assert.equal(await statusOf(second.sign()), 200)
	issuer.keys = [second.jwk]
	pass(600_000)
	assert.deepEqual([await statusOf(first.sign()), issuer.fetches], [401, 3])
})

test('while the issuer is down, known keys work until they are too old, and then it is a 503', async t => {
	const pass = stopClock(t)
	const {issuer, call, statusOf} = await startBoth(t)
	await statusOf(first.sign())
	issuer.server.close().closeAllConnections()
	await once(issuer.server, 'close')
	assert.equal(await statusOf(first.sign()), 200)
	pass(600_000)
	const reply = await call(first.sign())
	assert.deepEqual([reply.status, reply.headers['www-authenticate']], [503, undefined])
	const [{code, message}] = call.errors
	assert.deepEqual([code, message], ['DX_JWKS_UNAVAILABLE', `The keys at ${issuer.url}/keys could not be loaded`])
	await once(issuer.server.listen(issuer.port, '127.0.0.1'), 'listening')
	await until(async () => (await statusOf(first.sign())) === 200)
	assert.equal(call.errors.length, 1)
})

test('an issuer that answers wrongly, or not at all, is a 503, and is left alone for a while', async t => {
	let now = performance.now()
	t.mock.method(performance, 'now', () => now)
	const {issuer, call, statusOf} = await startBoth(t)
	for (const answer of [
		res => res.writeHead(401).end(),
		res => res.writeHead(302, {location: '/elsewhere'}).end(),
		res => res.end('<html>'),
		res => res.end('{"keys":1}'),
		res => res.destroy(),
	]) {
		issuer.answer = answer
		issuer.fetches = 0
		for (let count = 0; count < 5; count++) assert.equal(await statusOf(first.sign()), 503, String(answer))
		assert.equal(issuer.fetches, 1)
		now += 1001
	}
	assert.equal(call.errors.length, 1)
	const silent = await startBoth(t, {jwksTimeout: 20})
	silent.issuer.answer = () => {}
	assert.equal(await silent.statusOf(first.sign()), 503)
})

test('a set can be given as it is, and a token without a key id is tried against each key', async t => {
	const call = await startApi(t, {jwks: {keys: [first.jwk, second.jwk]}, algorithms: ['ES256']})
	assert.equal((await call(second.sign({}))).status, 200)
	assert.equal((await call(stranger.sign({}))).status, 401)
	assert.equal((await call(second.sign({}, {exp: inSeconds(-1)}))).json.detail, 'the token has expired')
})
