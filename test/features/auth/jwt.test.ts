import assert from 'node:assert/strict'
import {createSecretKey, generateKeyPairSync} from 'node:crypto'
import {test} from 'node:test'
import {jwtAuth} from 'dx-server/auth'
import {generateKeyPair} from 'jose'
import {otherSecret, secret} from '../cookies/jar.ts'
import {inSeconds, parties, sign, startApi} from './tokens.ts'

const bytes = Buffer.from(secret)
const hs256 = {alg: 'HS256'}
const rsa = generateKeyPairSync('rsa', {modulusLength: 2048})
const pem = rsa.publicKey.export({type: 'spki', format: 'pem'})
const encode = value => Buffer.from(JSON.stringify(value)).toString('base64url')

test('a private key, and a secret shorter than its hash, get a warning', t => {
	const warnings = t.mock.method(process, 'emitWarning', () => {}).mock
	const use = (key, algorithm) => jwtAuth({...parties, key, algorithms: [algorithm]})
	use(rsa.publicKey.export({format: 'jwk'}), 'RS256')
	use('k'.repeat(64), 'HS512')
	assert.equal(warnings.callCount(), 0)
	use(rsa.privateKey.export({format: 'jwk'}), 'RS256')
	use('k'.repeat(63), 'HS512')
	const [first, second] = warnings.calls.map(call => call.arguments[0])
	assert.match(first, /is a private key/)
	assert.match(second, /at least 64 bytes for HS512, but has 63/)
})

test('every kind of key and algorithm verifies', async t => {
	const pairs = await Promise.all(
		['ES256', 'ES384', 'ES512', 'EdDSA', 'Ed25519'].map(async alg => [alg, await generateKeyPair(alg)]),
	)
	for (const [alg, key, signingKey] of [
		['HS256', secret, bytes],
		['HS384', bytes, bytes],
		['HS512', createSecretKey(bytes).export({format: 'jwk'}), bytes],
		['RS256', pem, rsa.privateKey],
		['RS384', Buffer.from(pem), rsa.privateKey],
		['RS512', rsa.privateKey, rsa.privateKey],
		['PS256', rsa.publicKey.export({format: 'jwk'}), rsa.privateKey],
		...pairs.map(([alg, {publicKey, privateKey}]) => [alg, publicKey, privateKey]),
	]) {
		const call = await startApi(t, {key, algorithms: [alg]})
		const {json} = await call(sign(signingKey, {alg}, {role: 'editor'}))
		assert.deepEqual([json.sub, json.role], ['u1', 'editor'], alg)
	}
})

test('a refusal is a 401 that says why', async t => {
	const call = await startApi(t, {key: secret, algorithms: ['HS256'], realm: 'api'})
	assert.equal((await call()).headers['www-authenticate'], 'Bearer realm="api"')
	const [head, body, signature] = (await sign(bytes, hs256)).split('.')
	const invalid = 'the token is not valid'
	for (const [reason, token] of [
		['the token has expired', sign(bytes, hs256, {exp: inSeconds(-1)})],
		['the token has no exp', sign(bytes, hs256, {exp: undefined})],
		['the token has no aud', sign(bytes, hs256, {aud: undefined})],
		['the nbf of the token is not accepted', sign(bytes, hs256, {nbf: inSeconds(3000)})],
		['the iss of the token is not accepted', sign(bytes, hs256, {iss: 'https://other.example'})],
		['the aud of the token is not accepted', sign(bytes, hs256, {aud: ['other']})],
		[invalid, sign(Buffer.from(otherSecret), hs256)],
		[invalid, sign(bytes, {alg: 'HS512'})],
		[invalid, `${encode({alg: 'none'})}.${body}.`],
		[invalid, `${head}.${encode({sub: 'root'})}.${signature}`],
		[invalid, `${encode({alg: 'HS256', crit: ['"\r\n']})}.${body}.${signature}`],
		...['x', '..', 'a.b.c', `${encode(null)}.${body}.`, `${head}.\xe4.${signature}`, `${head}.${body}.!`].map(bad => [
			invalid,
			bad,
		]),
	]) {
		const {status, headers} = await call(token)
		const challenge = `Bearer realm="api", error="invalid_token", error_description="${reason}"`
		assert.deepEqual([status, headers['www-authenticate']], [401, challenge], await token)
	}
	assert.deepEqual(call.errors, [])
})

test('a public key never serves as a shared secret', async t => {
	const call = await startApi(t, {key: pem, algorithms: ['RS256']})
	assert.equal((await call(sign(Buffer.from(pem), hs256))).status, 401)
})

test('options widen and narrow the checks', async t => {
	const call = await startApi(t, {
		key: secret,
		algorithms: ['HS256'],
		issuer: ['a', parties.issuer],
		audience: false,
		requiredClaims: ['sub'],
		typ: 'at+jwt',
		clockTolerance: 1_000_000,
	})
	const statusOf = async (claims, typ = 'at+jwt') => (await call(sign(bytes, {...hs256, typ}, claims))).status
	assert.equal(await statusOf({aud: undefined, exp: undefined}), 200)
	assert.equal(await statusOf({exp: inSeconds(-10)}), 200)
	assert.equal(await statusOf({exp: inSeconds(-1001)}), 401)
	assert.equal(await statusOf({sub: undefined}), 401)
	assert.equal(await statusOf({}, 'JWT'), 401)
})

test('mistakes in set-up fail at start-up', () => {
	const good = {...parties, key: secret, algorithms: ['HS256']}
	const remote = {key: undefined, jwks: 'http://127.0.0.1/keys', algorithms: ['RS256']}
	assert.throws(() => jwtAuth({...good, key: 'short'}), {code: 'DX_BAD_SECRET'})
	assert.throws(() => jwtAuth(), {code: 'DX_BAD_OPTION'})
	for (const [message, options] of [
		[/The algorithms of/, {algorithms: undefined}],
		[/The algorithms of/, {algorithms: []}],
		[/The algorithms of/, {algorithms: ['none']}],
		[/The issuer of/, {issuer: undefined}],
		[/The audience of/, {audience: ''}],
		[/The audience of/, {audience: []}],
		[/has neither/, {key: undefined}],
		[/has both/, {jwks: remote.jwks}],
		[/"secret" for HS256, but its key is "rsa"/, {key: pem, algorithms: ['RS256', 'HS256']}],
		[/"rsa" for RS256/, {algorithms: ['RS256']}],
		[/cannot read its key/, {key: '-----BEGIN PUBLIC KEY-----'}],
		[/at least 2048 bits/, {key: generateKeyPairSync('rsa', {modulusLength: 1024}).publicKey, algorithms: ['RS256']}],
		[/whole number/, {clockTolerance: '5s'}],
		[/HS algorithm with a jwks/, {...remote, algorithms: ['HS256']}],
		[/cannot use its jwks/, {...remote, jwks: 'keys.json'}],
		[/cannot use its jwks/, {...remote, jwks: {}}],
	]) {
		assert.throws(() => jwtAuth({...good, ...options}), {code: 'DX_BAD_OPTION', message})
	}
})
