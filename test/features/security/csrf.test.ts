import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, setEmpty} from 'dx-server'
import {csrf} from 'dx-server/security'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'

const other = 'https://other.example'

async function startGuarded(t, options, serveOptions) {
	const app = chain(csrf(options), () => setEmpty())
	const server = await start(t, app, serveOptions)
	async function passes(headers, method = 'POST') {
		const reply = await server.request('/', {method, headers})
		if (reply.status !== 204) assert.deepEqual([reply.status, reply.json.code], [403, 'DX_CROSS_SITE'])
		return reply.status === 204
	}
	return {url: server.url, passes}
}

eachTransport(serveOptions => {
	test('unsafe requests pass only from this origin, or from no browser', async t => {
		const {url, passes} = await startGuarded(t, undefined, serveOptions)
		for (const [expected, headers] of [
			[true, {}],
			[true, {'sec-fetch-site': 'same-origin', origin: 'null'}],
			[true, {'sec-fetch-site': 'none'}],
			[true, {origin: url}],
			[false, {'sec-fetch-site': 'cross-site', origin: other}],
			[false, {'sec-fetch-site': 'cross-site'}],
			[false, {'sec-fetch-site': 'same-site', origin: url}],
			[false, {'sec-fetch-site': 'unknown'}],
			[false, {origin: other}],
			[false, {origin: 'null'}],
			[false, {origin: url.replace(/\d+$/, '1')}],
			[false, {origin: `${url}.other.example`}],
		]) {
			assert.equal(await passes(headers), expected, JSON.stringify(headers))
		}
	})
})

test('only GET, HEAD and OPTIONS are safe', async t => {
	const {passes} = await startGuarded(t)
	const headers = {'sec-fetch-site': 'cross-site', origin: other}
	for (const method of ['GET', 'HEAD', 'OPTIONS']) assert.equal(await passes(headers, method), true)
	for (const method of ['PUT', 'PATCH', 'DELETE', 'PURGE']) assert.equal(await passes(headers, method), false)
})

test('listed origins pass', async t => {
	for (const origin of [other, ['https://*.example.com', other], async given => given === other]) {
		const {passes} = await startGuarded(t, {origin})
		assert.equal(await passes({'sec-fetch-site': 'cross-site', origin: other}), true)
		assert.equal(await passes({origin: other}), true)
		assert.equal(await passes({'sec-fetch-site': 'cross-site', origin: 'https://third.example'}), false)
	}
})

test('behind a proxy, only a trusted one can name the host', async t => {
	const forwarded = {'x-forwarded-host': 'app.example', 'x-forwarded-proto': 'https'}
	const untrusting = await startGuarded(t)
	assert.equal(await untrusting.passes({host: 'app.example', origin: 'https://app.example'}), true)
	assert.equal(await untrusting.passes({host: 'app.example:443', origin: 'https://app.example'}), true)
	assert.equal(await untrusting.passes({...forwarded, origin: 'https://app.example'}), false)
	const trusting = await startGuarded(t, undefined, {trustProxy: 'loopback'})
	assert.equal(await trusting.passes({...forwarded, origin: 'https://app.example'}), true)
	assert.equal(await trusting.passes({...forwarded, origin: 'http://app.example'}), false)
})

test('mistakes in set-up fail at start-up', () => {
	for (const origin of ['*', 'null', /^.+$/]) assert.throws(() => csrf({origin}), {code: 'DX_OPEN_ORIGIN'})
	assert.throws(() => csrf({origin: 'example.com'}), {code: 'DX_BAD_OPTION'})
	assert.throws(() => csrf({trustedOrigins: [other]}), {code: 'DX_BAD_OPTION'})
})
