import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, makeDxContext, setText, takeRes} from 'dx-server'
import {checkSecret, cookieLine, deriveKeys, setCookie} from 'dx-server/cookies'
import {start} from '../../support/server.ts'
import {otherSecret, secret} from './jar.ts'

test('cookieLine has the defaults and the errors of setCookie, with or without a request', async t => {
	assert.equal(cookieLine('a', 'b c'), 'a=b%20c; Path=/; HttpOnly; SameSite=Lax')
	assert.throws(() => cookieLine('__Host-a', 'b', {path: '/x'}), {code: 'DX_BAD_COOKIE'})
	const {request} = await start(t, () => setText(cookieLine('a', 'b')))
	assert.match((await request('/', {headers: {'x-forwarded-proto': 'https'}})).text, /; Secure/)
})

test('deriveKeys gives a key for each secret and purpose, and refuses a weak secret', () => {
	const [first, second] = deriveKeys('links()', [secret, otherSecret], 'link')
	const sameAs = purpose => first.equals(deriveKeys('links()', secret, purpose)[0])
	assert.deepEqual([sameAs('link'), sameAs('other'), first.equals(second)], [true, false, false])
	assert.throws(() => deriveKeys('links()', [secret, 'short'], 'link'), {message: /^Secret 2 of links/})
	assert.throws(() => checkSecret('The key', undefined), {code: 'DX_BAD_SECRET'})
})

test('a dispose can set a cookie while the reply of other code is held back', async t => {
	const visit = makeDxContext(() => 1, {dispose: () => setCookie('seen', 'yes')})
	const {request, errors} = await start(
		t,
		chain(visit.chain(), () => takeRes().end('a')),
	)
	assert.match((await request()).headers['set-cookie'][0], /^seen=yes/)
	assert.deepEqual(errors, [])
})
