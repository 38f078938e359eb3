import assert from 'node:assert/strict'
import {createHmac, hkdfSync} from 'node:crypto'
import {readFileSync} from 'node:fs'
import {test} from 'node:test'
import {getJson, getQuery, setJson} from 'dx-server'
import {signedCookies} from 'dx-server/cookies'
import {start} from '../../support/server.ts'
import {cookiesOf, otherSecret, secret, stopClock, withCookies} from './jar.ts'

async function startSigned(t, secrets) {
	const signed = signedCookies({secrets})
	const {request} = await start(t, async () => {
		const given = await getJson()
		if (given) signed.set(...given)
		setJson(signed.get((await getQuery()).name ?? 'a') ?? null)
	})
	return {
		set: async (...json) => withCookies(await request('/', {json})).headers.cookie,
		get: async (cookie, name = 'a') => (await request(`/?name=${name}`, {headers: {cookie}})).json,
		request,
	}
}

test('a signed value comes back, with the defaults of any cookie', async t => {
	const {set, get, request} = await startSigned(t, secret)
	for (const value of ['', 'plain', 'v1.2.3.', 'Köln\n"履歴"; x=%41'])
		assert.equal(await get(await set('a', value)), value)
	const [{httpOnly, sameSite}] = cookiesOf(await request('/', {json: ['a', '1']}))
	assert.deepEqual([httpOnly, sameSite], [true, 'lax'])
})

test('a missing, unsigned, altered or moved cookie has no value', async t => {
	const {set, get} = await startSigned(t, secret)
	const cookie = await set('a', 'user', {maxAge: 60})
	for (const bad of [
		'b=1',
		'a=user',
		'a=v1..user.',
		cookie.replace('user', 'root'),
		cookie.replace(/v1\.\d+/, 'v1.'),
		cookie.replace('v1', 'v2'),
		cookie.slice(0, -1),
		`${cookie}A`,
	]) {
		assert.equal(await get(bad), null, bad)
	}
	assert.equal(await get(cookie.replace('a=', 'b='), 'b'), null)
})

test('the server enforces the expiry', async t => {
	const pass = stopClock(t, 1_800_000_000_000)
	const {set, get} = await startSigned(t, secret)
	const cookie = await set('a', '1', {maxAge: 60})
	pass(59_999)
	assert.equal(await get(cookie), '1')
	pass(1)
	assert.equal(await get(cookie), null)
})

test('the first secret signs and all verify', async t => {
	const [before, during, after] = await Promise.all(
		[[secret], [otherSecret, secret], [Buffer.from(otherSecret)]].map(secrets => startSigned(t, secrets)),
	)
	const old = await before.set('a', 'old')
	assert.equal(await during.get(old), 'old')
	assert.equal(await after.get(old), null)
	assert.equal(await after.get(await during.set('a', 'new')), 'new')
})

test('a missing or short secret fails at start-up, without being shown', () => {
	for (const secrets of [undefined, [], 'hunter2', [secret, 'x'.repeat(31)], [secret, undefined], 1e40]) {
		assert.throws(
			() => signedCookies({secrets}),
			error =>
				error.code === 'DX_BAD_SECRET' && /at least 32 bytes/.test(error.message) && !/hunter2/.test(error.message),
		)
	}
})

test('the format is as the manual describes it', async t => {
	stopClock(t, 1_800_000_000_000)
	const {set} = await startSigned(t, secret)
	const key = Buffer.from(hkdfSync('sha256', secret, '', 'dx-server signed cookie v1', 32))
	const signature = createHmac('sha256', key).update('a=v1.1800000060.x y').digest('base64').replace(/=$/, '')
	assert.equal(await set('a', 'x y', {maxAge: 60}), `a=${encodeURIComponent(`v1.1800000060.x y.${signature}`)}`)
})

// Users' browsers hold such cookies. Add to the fixtures, and never change one.
test('cookies that version 1 signed still open', async t => {
	const fixture = JSON.parse(readFileSync(new URL('fixtures/signed-v1.json', import.meta.url), 'utf8'))
	stopClock(t, fixture.now)
	const {get} = await startSigned(t, fixture.secret)
	assert.ok(fixture.cookies.length > 0)
	for (const {name, header, value} of fixture.cookies) assert.equal(await get(header, name), value)
})
