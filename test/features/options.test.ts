import assert from 'node:assert/strict'
import {test} from 'node:test'
import {basicAuth, bearerAuth, jwtAuth} from 'dx-server/auth'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {cookieLine, signedCookies} from 'dx-server/cookies'
import {cors} from 'dx-server/cors'
import {health} from 'dx-server/health'
import {rateLimit} from 'dx-server/limits'
import {metrics} from 'dx-server/metrics'
import {csrf, secureHeaders} from 'dx-server/security'
import {makeSession, memoryStore, redisStore} from 'dx-server/session'
import {Registry} from 'prom-client'
import {secret} from './cookies/jar.ts'

const jwt = {key: secret, algorithms: ['HS256'], issuer: false, audience: false}

function warningsOf(t, call) {
	const {mock} = t.mock.method(process, 'emitWarning', () => {})
	call()
	mock.restore()
	return mock.calls.map(({arguments: [, {code}]}) => code)
}

test('an unknown option gets a warning', t => {
	for (const make of [
		options => basicAuth(() => true, options),
		options => bearerAuth(() => true, options),
		options => jwtAuth({...jwt, ...options}),
		options => cache({ttl: 1, ...options}),
		options => cookieLine('a', 'b', options),
		options => signedCookies({secrets: secret, ...options}),
		options => rateLimit({limit: 1, window: 1, ...options}),
		options => metrics({registry: new Registry(), ...options}),
		options => makeSession({secrets: secret, ...options}),
		options => redisStore({status: 'ready', call() {}}, options),
		compress,
		health,
		memoryStore,
		secureHeaders,
	]) {
		assert.deepEqual(
			warningsOf(t, () => make({})),
			[],
			String(make),
		)
		assert.deepEqual(
			warningsOf(t, () => make({misspelt: 1})),
			['DX_UNKNOWN_OPTION'],
			String(make),
		)
	}
})

test('null may stand for a default, and a doubtful value only warns', t => {
	for (const [call, warnings] of [
		[() => cors({origin: '*', methods: null}), []],
		[() => csrf({origin: null}), []],
		[() => jwtAuth({...jwt, clockTolerance: null, jwksTimeout: null}), []],
		[() => compress({encodings: ['gzip'], level: {br: 99}}), []],
		[() => makeSession({secrets: secret, rolling: 0}), []],
		[() => makeSession({secrets: secret, rolling: 1}), ['DX_BAD_OPTION']],
		[() => cookieLine('a', 'b', {secure: 'yes'}), ['DX_BAD_OPTION']],
	]) {
		assert.deepEqual(warningsOf(t, call), warnings, String(call))
	}
})
