// Queries and forms read as the URL standard's parser reads them, except that brackets in a key nest.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getQuery, getUrlEncoded, setJson} from 'dx-server'
import {formPairs, queryFromReq, urlEncodedFromText} from 'dx-server/helpers'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {eachTransport, transports} from '../support/transports.ts'

const textOf = (...units) => fc.string({unit: fc.constantFrom(...units), maxLength: 12})
const letters = ['a', 'b', '0', 'f', '.', ',', ';', '?', '_', ' ', 'é', '😀', 'toString', 'constructor']
const escapes = ['+', '%', '%2', '%zz', '%20', '%25', '%26', '%2B', '%3D', '%00', '%0A', '%c3%a9', '%F0%9F%98%80']
const oddBytes = ['%E0', '%A4', '%F6', '%C0%AF', '%ED%A0%80', '%F0%9F', '%EF%BB%BF']
const brackets = ['[', ']', '[]', ']=', '%5B', '%5d']

/** Pairs whose values may have brackets, and whose keys have them only if `keyUnits` do. */
function textsOf(units, keyUnits = []) {
	const key = fc.oneof(fc.constantFrom('', 'a', 'b'), textOf(...units, ...keyUnits))
	const pair = fc.oneof(
		key,
		fc.tuple(key, textOf(...units, ...brackets, '=')).map(parts => parts.join('=')),
	)
	return fc.array(pair, {maxLength: 6}).map(pairs => pairs.join('&'))
}

/** Node's parser strays from the standard where raw non-ASCII text meets a bad escape, so that text is escaped first. */
const standardPairs = text => [...new URLSearchParams(`?${text.replace(/[^ -~]+/g, encodeURIComponent)}`)]

function standardFields(text) {
	const params = new URLSearchParams(standardPairs(text))
	const values = key => (params.getAll(key).length > 1 ? params.getAll(key) : params.get(key))
	return Object.fromEntries([...params.keys()].map(key => [key, values(key)]))
}

const all = [...letters, ...escapes, ...oddBytes]

test('a query gives what URLSearchParams gives, also beside a key that nests', () => {
	const property = fc.property(textsOf(all), query => {
		const expected = standardFields(query)
		assert.deepEqual(queryFromReq({url: `/?${query}`}), expected)
		assert.deepEqual(queryFromReq({url: `/?${query}&n[m]=1`}), {...expected, n: {m: '1'}})
	})
	fc.assert(property, settings(3000))
})

test('with simplifyQuery, that holds for any key', () => {
	const property = fc.property(textsOf(all, brackets), query => {
		assert.deepEqual(queryFromReq({url: `/?${query}`}, {simplifyQuery: true}), standardFields(query))
	})
	fc.assert(property, settings(2000))
})

test('so does a form, but one that would lose bytes is refused', () => {
	const property = fc.property(fc.oneof(textsOf([...letters, ...escapes]), textsOf(all)), form => {
		if (standardPairs(form).join().includes('\ufffd')) {
			return assert.throws(() => urlEncodedFromText(form), {code: 'DX_BAD_TEXT'})
		}
		assert.deepEqual(urlEncodedFromText(form), standardFields(form))
		assert.deepEqual(urlEncodedFromText(`n[m]=1&${form}`), {...standardFields(form), n: {m: '1'}})
		assert.deepEqual(formPairs(Buffer.from(form), undefined, 10), standardPairs(form))
	})
	fc.assert(property, settings(3000))
})

eachTransport(transport => {
	test('a stray percent sign, an empty name and brackets in a value are text', async t => {
		const {request} = await start(t, async () => setJson([await getQuery(), await getUrlEncoded()]), transport)
		const text = 'q=50%%20off&=unnamed&filter=[a]=b&page[size]=5'
		const {json} = await request(`/?${text}`, {
			body: text,
			headers: {'content-type': 'application/x-www-form-urlencoded'},
		})
		assert.deepEqual(json, Array(2).fill({q: '50% off', '': 'unnamed', filter: '[a]=b', page: {size: '5'}}))
	})
})

test('a query that comes as raw UTF-8 over HTTP/2 is read as that', async t => {
	const {request} = await start(t, async () => setJson(await getQuery()), transports['HTTP/2'])
	assert.deepEqual((await request(Buffer.from('/?q=Köln+履歴').toString('latin1'))).json, {q: 'Köln 履歴'})
})
