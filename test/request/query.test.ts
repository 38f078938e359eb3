import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getQuery, setJson} from 'dx-server'
import {queryFromReq} from 'dx-server/helpers'
import fc from 'fast-check'
import qs from 'qs'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'

const echo = async () => setJson(await getQuery())

test('a repeated key gives all its values', async t => {
	const {request} = await start(t, echo)
	for (const key of ['tag', 'tag[]', 'tag%5B%5D']) {
		for (const count of [2, 25, 500]) {
			const values = Array.from({length: count}, (_, index) => String(index))
			assert.deepEqual((await request(`/?${values.map(value => `${key}=${value}`).join('&')}`)).json, {tag: values})
		}
	}
})

test('nothing is dropped: odd keys and broken escapes stay, and limits are named', async t => {
	const {request} = await start(t, echo)
	const kept = {
		'constructor=1&toString=2': {constructor: '1', toString: '2'},
		'a[constructor]=1': {a: {constructor: '1'}},
		'q=100%&flag': {q: '100%', flag: ''},
		'count[4711]=2': {count: {4711: '2'}},
		'a[b][c][d][e][f][g]=1': {a: {b: {c: {d: {e: {f: {g: '1'}}}}}}},
	}
	for (const [query, fields] of Object.entries(kept)) assert.deepEqual((await request(`/?${query}`)).json, fields)
	const refused = [
		['a=1&'.repeat(1001), /limit of 1000 \(parameterLimit\)/],
		[`a${'[b]'.repeat(33)}=1`, /limit of 32 levels \(depthLimit\)/],
		['__proto__[admin]=1', /__proto__/],
		['a[__proto__]=1', /__proto__/],
	]
	for (const [query, detail] of refused) {
		const {json} = await request(`/?${query}`)
		assert.equal(json.status, 400)
		assert.match(json.detail, detail)
	}
})

test('simplifyQuery keeps brackets as text', () => {
	assert.deepEqual(queryFromReq({url: '/?a[b]=1&c=2&c=3'}, {simplifyQuery: true}), {'a[b]': '1', c: ['2', '3']})
})

const textOf = (...units) => fc.string({unit: fc.constantFrom(...units), maxLength: 25})
const plain = ['a', 'b', '0', '1', '=', '&', '+', '%20', '%C3%A9', '%', '%E0', '%26', '.', ',', 'toString']

test('brackets nest as in qs', () => {
	const key = fc.tuple(fc.constantFrom('a', 'b', ''), textOf('[]', '[a]', '%5Bb%5D', '[0]', '[1]', '[7]'))
	const pairs = fc.array(
		fc.tuple(key, fc.nat(9)).map(([[name, brackets], value]) => `${name}${brackets || '[c]'}=${value}`),
	)
	const property = fc.property(pairs, list => {
		const query = list.join('&')
		assert.deepEqual(queryFromReq({url: `/?${query}`}), qs.parse(query, {depth: 32}))
	})
	fc.assert(property, settings(1000))
})

test('any query gives a value or a 400, and changes no prototype', () => {
	const before = Reflect.ownKeys(Object.prototype)
	const hostile = textOf(...plain, '[', ']', '[]', '%5B', '__proto__', 'constructor', '[prototype]', '[length]')
	const property = fc.property(hostile, query => {
		try {
			assert.equal(Object.getPrototypeOf(queryFromReq({url: `/?${query}`})), Object.prototype)
		} catch (error) {
			if (error.status !== 400) throw error
		}
		assert.deepEqual(Reflect.ownKeys(Object.prototype), before)
	})
	fc.assert(property, settings(5000))
})

test('whether an index makes an array does not depend on other fields', () => {
	const read = pairs => queryFromReq({url: `/?${pairs.join('&')}`})
	const many = make => Array.from({length: 1000 - 2}, (_, index) => make(index))
	assert.deepEqual(read(['count[25]=3', 'count[31]=4', ...many(index => `f${index}=`)]).count, {25: '3', 31: '4'})
	assert.deepEqual(
		read(many(index => `rows[${index}][a]=1`)).rows,
		many(() => ({a: '1'})),
	)
	assert.throws(() => read(many(index => `a[${index}]${'[990]'.repeat(19)}=`)), {code: 'DX_TOO_DEEP'})
})
