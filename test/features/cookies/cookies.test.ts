import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getJson, HttpError, runUntil, setEmpty, setHeader, setJson, setText} from 'dx-server'
import {deleteCookie, getCookies, setCookie} from 'dx-server/cookies'
import fc from 'fast-check'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, until} from '../../support/wait.ts'
import {cookiesOf, withCookies} from './jar.ts'

async function echo() {
	const given = await getJson()
	if (given) setCookie(...given)
	setJson(getCookies())
}

eachTransport((options, transport) => {
	test('a cookie is HttpOnly and Lax, and Secure on HTTPS', async t => {
		const {request} = await start(t, echo, options)
		const reply = await request('/', {json: ['theme', 'dark']})
		const secure = transport === 'HTTP/1.1' ? '' : ' Secure;'
		assert.deepEqual(reply.headers['set-cookie'], [`theme=dark; Path=/; HttpOnly;${secure} SameSite=Lax`])
		assert.deepEqual((await request('/', withCookies(reply))).json, {theme: 'dark'})
	})
})

test('any proxy header that says HTTPS makes it Secure, with no proxy trusted', async t => {
	const {request} = await start(t, echo)
	const isSecure = async (headers, options) =>
		cookiesOf(await request('/', {json: ['a', '1', options ?? {}], headers}))[0].secure === true
	for (const headers of [
		{'x-forwarded-proto': 'https'},
		{'x-forwarded-proto': 'HTTPS, http'},
		{forwarded: 'for=192.0.2.1;proto=https'},
		{forwarded: 'proto=http, for="[2001:db8::1]";proto="https"'},
		{'x-forwarded-ssl': 'on'},
		{'cf-visitor': '{"scheme":"https"}'},
		{'cloudfront-forwarded-proto': 'https'},
	]) {
		assert.equal(await isSecure(headers), true, JSON.stringify(headers))
	}
	assert.equal(await isSecure({'x-forwarded-proto': 'http', forwarded: 'host=https.example;proto=http'}), false)
	assert.equal(await isSecure({'x-forwarded-proto': 'https'}, {secure: false}), false)
})

test('options become attributes, and Secure is added where browsers demand it', async t => {
	const {request} = await start(t, () => {
		setCookie('a', '1', {maxAge: 59.5, domain: 'example.com', path: '/x', httpOnly: false, sameSite: 'strict'})
		setCookie('b', '2', {sameSite: 'none', partitioned: true, priority: 'high', expires: new Date(86_400_000)})
		setCookie('__Host-c', '3')
		setCookie('__Http-e', '4', {path: '/x'})
		deleteCookie('d', {path: '/x', maxAge: 60})
		setEmpty()
	})
	assert.deepEqual((await request()).headers['set-cookie'], [
		'a=1; Max-Age=60; Domain=example.com; Path=/x; SameSite=Strict',
		'b=2; Path=/; Expires=Fri, 02 Jan 1970 00:00:00 GMT; HttpOnly; Secure; Partitioned; Priority=High; SameSite=None',
		'__Host-c=3; Path=/; HttpOnly; Secure; SameSite=Lax',
		'__Http-e=4; Path=/x; HttpOnly; Secure; SameSite=Lax',
		'd=; Max-Age=0; Path=/x; Expires=Thu, 01 Jan 1970 00:00:00 GMT; HttpOnly; SameSite=Lax',
	])
})

test('any text comes back as it was set', async t => {
	const {request} = await start(t, echo)
	const examples = [[''], ['"quoted"'], ['a; Domain=example.com\r\nX: 1'], ['100%'], ['%41'], [' Köln 履歴 ']]
	const roundTrip = fc.asyncProperty(fc.string({unit: 'binary'}), async value => {
		assert.deepEqual((await request('/', withCookies(await request('/', {json: ['a', value]})))).json, {a: value})
	})
	await fc.assert(roundTrip, {numRuns: 40, examples})
})

test('a malformed cookie spoils no other', async t => {
	const {request} = await start(t, echo)
	for (const bad of ['x=%E0%A4%A', 'x="open', 'bare', '=', '=x', ';;', 'x={"a":1, "b":"="}', '__proto__=x', 'x=\xff']) {
		const {json} = await request('/', {headers: {cookie: `a=1; ${bad}; b=2`}})
		assert.deepEqual([json.a, json.b], ['1', '2'], bad)
	}
})

test('reads what other software stores', async t => {
	const {request} = await start(t, echo)
	const raw = Buffer.from('Köln').toString('latin1')
	const {json} = await request('/', {headers: {cookie: `quoted="a b";raw=${raw}; odd=50%; twice=1; twice=2; pad=YQ==`}})
	assert.deepEqual(json, {quoted: 'a b', raw: 'Köln', odd: '50%', twice: '1', pad: 'YQ=='})
})

test('a cookie that the request lacks is undefined, whatever its name', async t => {
	const {request} = await start(t, () => setText(typeof getCookies().constructor))
	assert.equal((await request()).text, 'undefined')
})

test('a cookie that browsers would drop throws', async t => {
	const {request, errors} = await start(t, echo)
	assert.equal((await request('/', {json: ['a', 'x'.repeat(4095)]})).status, 200)
	for (const [code, ...json] of [
		['DX_COOKIE_TOO_LARGE', 'a', 'x'.repeat(4096)],
		['DX_COOKIE_TOO_LARGE', 'a', 'ö'.repeat(700)],
		['DX_BAD_COOKIE', 'a b', '1'],
		['DX_BAD_COOKIE', '', '1'],
		['DX_BAD_COOKIE', 'a', 1],
		['DX_BAD_COOKIE', 'a', '\ud800'],
		['DX_BAD_COOKIE', 'a', '1', {path: 'x'}],
		['DX_BAD_COOKIE', 'a', '1', {path: '/; Secure'}],
		['DX_BAD_COOKIE', 'a', '1', {domain: 'https://example.com'}],
		['DX_BAD_COOKIE', 'a', '1', {maxAge: '1d'}],
		['DX_BAD_COOKIE', 'a', '1', {sameSite: 'none', secure: false}],
		['DX_BAD_COOKIE', '__Host-a', '1', {domain: 'example.com'}],
		['DX_BAD_COOKIE', '__Http-a', '1', {secure: false}],
		['DX_BAD_COOKIE', '__http-a', '1', {httpOnly: false}],
		['DX_BAD_COOKIE', '__Host-Http-a', '1', {httpOnly: false}],
		['DX_BAD_COOKIE', '__Host-Http-a', '1', {path: '/x'}],
	]) {
		const reply = await request('/', {json})
		assert.deepEqual([reply.status, errors.pop().code, reply.headers['set-cookie']], [500, code, undefined])
	}
})

test('the last value of a cookie wins, and other cookies stay', async t => {
	const {request} = await start(t, () => {
		setCookie('a', '1')
		setCookie('a', 'elsewhere', {path: '/x'})
		setCookie('a', '2')
		setText('', {headers: {'Set-Cookie': 'b=3'}})
	})
	assert.equal(withCookies(await request()).headers.cookie, 'a=elsewhere; a=2; b=3')
})

test('cookies stay on an error reply, and go if the header is removed', async t => {
	const {request} = await start(t, async () => {
		setCookie('a', '1')
		if (await getJson()) throw new HttpError(403)
		setHeader('Set-Cookie', undefined)
		setEmpty()
	})
	assert.equal(withCookies(await request('/', {json: true})).headers.cookie, 'a=1')
	assert.equal((await request()).headers['set-cookie'], undefined)
})

test('an abandoned step sets no cookie', async t => {
	const {request} = await start(t, async () => {
		const stop = new AbortController()
		const stopped = deferred()
		const work = runUntil(stop.signal, () => stopped.promise.then(() => setCookie('late', '1')))
		stop.abort()
		stopped.resolve()
		await work.catch(() => {})
		setCookie('a', '1')
		setEmpty()
	})
	assert.equal(withCookies(await request()).headers.cookie, 'a=1')
})

test('a cookie after the reply is reported once', async t => {
	const sent = deferred()
	const {request, errors} = await start(t, () => {
		sent.promise.then(() => setCookie('a', '1'))
		setEmpty()
	})
	await request()
	sent.resolve()
	await until(() => errors.length > 0)
	assert.deepEqual(
		errors.map(error => error.code),
		['DX_LATE_REPLY'],
	)
})
