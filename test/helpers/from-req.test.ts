import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {getJson, setJson} from 'dx-server'
import * as helpers from 'dx-server/helpers'
import fc from 'fast-check'
import secureJson from 'secure-json-parse'
import {settings} from '../support/generated.ts'
import {listen, start} from '../support/server.ts'

function reader(t, read) {
	async function listener(req, res) {
		try {
			res.end(JSON.stringify({value: await read(req)}))
		} catch ({status}) {
			res.end(JSON.stringify({status}))
		}
	}
	return listen(t, createServer(listener))
}

test('the helpers read a plain request, with no scope', async t => {
	const cases = [
		['bufferFromReq', 'image/png', 'a', {type: 'Buffer', data: [97]}],
		['rawFromReq', 'application/octet-stream', 'a', {type: 'Buffer', data: [97]}],
		['textFromReq', 'text/plain', 'a', 'a'],
		['jsonFromReq', 'application/json', '[1]', [1]],
		['urlEncodedFromReq', 'application/x-www-form-urlencoded', 'a[b]=1', {a: {b: '1'}}],
		['queryFromReq', 'text/plain', '', {q: '1'}],
	]
	for (const [name, type, body, value] of cases) {
		const {request} = await reader(t, helpers[name])
		assert.deepEqual((await request('/?q=1', {body, headers: {'content-type': type}})).json, {value}, name)
	}
})

test('setBufferBodyDefaultOptions changes the helpers and the getters', async t => {
	t.after(() => helpers.setBufferBodyDefaultOptions({bodyLimit: 102_400}))
	helpers.setBufferBodyDefaultOptions({bodyLimit: 2})
	for (const {request} of [
		await reader(t, helpers.jsonFromReq),
		await start(t, async () => setJson(await getJson())),
	]) {
		assert.equal((await request('/', {json: [1]})).json.status, 413)
	}
	assert.throws(() => helpers.setBufferBodyDefaultOptions({bodyLimit: 'much'}), {code: 'DX_BAD_OPTION'})
})

test('JSON is read as secure-json-parse reads it', async t => {
	const {request} = await reader(t, helpers.jsonFromReq)
	const escaped = letter => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`
	const spelling = word =>
		fc.tuple(...[...word].map(letter => fc.constantFrom(letter, letter, escaped(letter)))).map(all => all.join(''))
	const key = fc.constantFrom('__proto__', 'constructor', 'prototype', 'name').chain(spelling)
	const nested = fc.tuple(key, key).map(([outer, inner]) => `{"${outer}": {"${inner}": {}}}`)
	const property = fc.asyncProperty(fc.oneof(nested, fc.json()), async body => {
		let expected = {status: 400}
		try {
			expected = JSON.parse(JSON.stringify({value: secureJson.parse(body)}))
		} catch {}
		assert.deepEqual((await request('/', {body, headers: {'content-type': 'application/json'}})).json, expected)
	})
	await fc.assert(property, settings(300))
})

test('any bytes, in any charset, give a value or a 4xx', async t => {
	const readAll = async req => [
		await helpers.jsonFromReq(req),
		await helpers.textFromReq(req),
		await helpers.urlEncodedFromReq(req),
	]
	const {request} = await reader(t, req => readAll(req).then(() => 'read'))
	const type = fc.constantFrom('application/json', 'text/plain', 'application/x-www-form-urlencoded')
	const charset = fc.constantFrom('', 'utf-8', 'latin1', 'utf-16', 'gbk', 'iso-2022-kr', '"', 'x-user-defined')
	const encoding = fc.constantFrom('identity', 'identity', 'identity', 'gzip', 'br', 'deflate, gzip')
	const bytes = fc.oneof(fc.uint8Array(), fc.string({unit: fc.constantFrom('%', 'F6', '[', ']', '=', '&', 'é')}))
	const property = fc.asyncProperty(type, charset, encoding, bytes, async (type, charset, encoding, body) => {
		const headers = {'content-type': `${type}; charset=${charset}`, 'content-encoding': encoding}
		const {value, status} = (await request('/', {body, headers})).json
		assert.ok(value === 'read' || status === 400 || status === 415)
	})
	await fc.assert(property, settings(400))
})
