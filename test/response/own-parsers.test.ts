// To keep bundles small, a few headers are handled without their libraries. These tests hold them to those.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {create} from 'content-disposition'
import {setText} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import fc from 'fast-check'
import fresh from 'fresh'
import Negotiator from 'negotiator'
import {settings} from '../support/generated.ts'

const headersOf = async (app, headers) => (await toFetch(app)(new Request('http://localhost', {headers}))).headers

test("a download's name is spelled as content-disposition does", () => {
	const unit = fc.oneof(fc.constantFrom(...'aZ09.-_ "\'()*%;,=?\t\né€😀', '%2f'), fc.string({maxLength: 1}))
	const names = fc.string({unit}).filter(name => /^[^/\\]+$/.test(name))
	const holds = async download =>
		assert.equal((await headersOf(() => setText('', {download}))).get('content-disposition'), create(download))
	return fc.assert(fc.asyncProperty(names, holds), settings(300))
})

test('an error is a page exactly if negotiator ranks HTML above JSON', () => {
	const type = fc.constantFrom('text/html', 'text/*', '*/*', 'application/json', 'application/*', 'image/png')
	const weight = fc.constantFrom('', ';q=0', ';q=0.5', '; q=0.9', ';q=1', ';level=1')
	const ranges = fc.uniqueArray(fc.tuple(type, weight), {selector: ([name]) => name})
	async function holds(list) {
		const accept = list.map(range => range.join('')).join(', ')
		const best = new Negotiator({headers: {accept}}).mediaType(['application/json', 'text/html'])
		const isPage = (await headersOf(() => {}, {accept})).get('content-type').startsWith('text/html')
		assert.equal(isPage, accept.includes('text/html') && best === 'text/html', accept)
	}
	return fc.assert(fc.asyncProperty(ranges, holds), settings(500))
})

test('a type that is built on JSON counts as JSON, with or without a charset', async () => {
	const types = {
		'application/problem+json': 'application/problem+json',
		'application/problem+json, text/html;q=0.9': 'application/problem+json',
		'application/vnd.api+json, text/html': 'application/problem+json',
		'application/json; charset=UTF-8, text/html;q=0.9': 'application/problem+json',
		'text/html, application/problem+json;q=0.9': 'text/html',
		'text/html;charset=utf-8': 'text/html',
	}
	for (const [accept, type] of Object.entries(types)) {
		assert.equal((await headersOf(() => {}, {accept})).get('content-type'), `${type}; charset=utf-8`, accept)
	}
})

test('a reply is a 304 exactly if fresh says so', () => {
	const maybe = arbitrary => fc.option(arbitrary, {nil: undefined})
	const tag = fc.constantFrom('"a"', 'W/"a"', '"b"', '""', 'a', 'undefined')
	const tags = fc.oneof(
		fc.constant('*'),
		fc.array(tag).map(list => list.join(', ')),
	)
	const date = fc.constantFrom('Sun, 06 Nov 1994 08:49:37 GMT', 'Sun, 06 Nov 1994 08:49:38 GMT', 'soon')
	const asked = fc.record({'if-none-match': tags, 'if-modified-since': date}, {requiredKeys: []})
	async function holds(request, headers) {
		const handle = toFetch(() => setText('', {headers}), {disableEtag: true})
		const {status} = await handle(new Request('http://localhost', {headers: request}))
		assert.equal(status === 304, fresh(request, headers))
	}
	const validators = fc
		.record({etag: maybe(tag), 'last-modified': maybe(date)})
		.filter(given => given.etag ?? given['last-modified'])
	return fc.assert(fc.asyncProperty(asked, validators, holds), settings(500))
})
