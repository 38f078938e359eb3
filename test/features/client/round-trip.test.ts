// For generated schemas and values, the handler gets what the client was given.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {router} from 'dx-server'
import {endpoint} from 'dx-server/api'
import {createClient} from 'dx-server/client'
import fc from 'fast-check'
import * as v from 'valibot'
import {z} from 'zod'
import * as mini from 'zod/mini'
import {settings} from '../../support/generated.ts'
import {start} from '../../support/server.ts'

// A kind has a function that makes its schema in a library, and its values.
const kind = (schema, values) => ({schema, values, toString: () => JSON.stringify(z.toJSONSchema(schema(z)))})

/** Text that could be taken for something else, and any other. */
const lookalikes = fc.constantFrom(
	'',
	'0',
	'1',
	'true',
	'null',
	'1,2',
	'[1]',
	'{}',
	'a[b]',
	'%41',
	'50%',
	'a+b c',
	'&=#?/',
	'.',
)
const anyText = fc.oneof(
	lookalikes,
	fc.string({unit: 'grapheme', maxLength: 5}),
	fc.string({unit: 'binary-ascii', maxLength: 5}),
)

const scalarsWith = texts =>
	fc.constantFrom(
		kind(lib => lib.string(), texts),
		kind(
			lib => lib.number(),
			fc.double({noNaN: true, noDefaultInfinity: true}).map(number => number + 0),
		),
		kind(lib => lib.boolean(), fc.boolean()),
		kind(lib => (lib.picklist ?? lib.enum)(['1', 'true', 'open']), fc.constantFrom('1', 'true', 'open')),
		kind(lib => lib.union([lib.literal('all'), lib.number()]), fc.oneof(fc.constant('all'), fc.integer())),
	)

const listOf = (item, minLength = 0) =>
	kind(lib => lib.array(item.schema(lib)), fc.array(item.values, {minLength, maxLength: 3}))
const nullable = inner => kind(lib => lib.nullable(inner.schema(lib)), fc.option(inner.values))
const optional = inner => ({...kind(lib => lib.optional(inner.schema(lib)), inner.values), isOptional: true})
const mapValues = (object, change) =>
	Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value)]))

function objectOf(fields) {
	const requiredKeys = Object.keys(fields).filter(key => !fields[key].isOptional)
	const values = fc.record(
		mapValues(fields, field => field.values),
		{requiredKeys, noNullPrototype: true},
	)
	return kind(lib => lib.object(mapValues(fields, field => field.schema(lib))), values)
}

const objectsOf = (names, fields, minKeys = 0) => fc.dictionary(names, fields, {minKeys, maxKeys: 4}).map(objectOf)

/** Whatever brackets can spell. An item of a list or a record needs at least one value, or nothing of it would be sent. */
function nested(scalars) {
	const names = fc.constantFrom('a', 'b', 'a.b', 'größe', 'x y', '0', '3', '25', 'length')
	const recordOf = item =>
		kind(
			lib => lib.record(lib.string(), item.schema(lib)),
			fc.dictionary(names, item.values, {maxKeys: 3, noNullPrototype: true}),
		)
	const {field} = fc.letrec(tie => ({
		filled: fc.oneof(
			{maxDepth: 2},
			scalars,
			tie('filled').map(item => listOf(item, 1)),
			objectsOf(names, tie('filled'), 1),
		),
		field: fc.oneof(
			{maxDepth: 3},
			scalars,
			...[listOf, recordOf, nullable, optional].map(wrap => tie('filled').map(item => wrap(item))),
			objectsOf(names, tie('field')),
		),
	}))
	return objectsOf(names, field, 1)
}

const flat = (names, scalars, ...others) =>
	objectsOf(fc.constantFrom(...names), fc.oneof(scalars, ...others.map(wrap => scalars.map(wrap))), 1)
const files = kind(
	lib => lib.file(),
	fc.uint8Array({maxLength: 20}).map(bytes => new File([bytes], 'ü.bin')),
)

// Each place leaves out the text that it cannot carry.
const inSegment = anyText.filter(text => text && !text.includes('\0') && !/(?:^|[/\\])\.\.?(?:$|[/\\])/.test(text))
const inList = anyText.filter(text => /^[!-+\--~](?:[ -+\--~]*[!-+\--~])?$/.test(text))
// `FormData` turns every line break into CR LF.
const inPart = anyText.map(text => text.replace(/\r\n?|\n/g, '\r\n'))
const places = {
	params: {part: 'params', kinds: flat(['a', 'b', 'c'], scalarsWith(inSegment), item => listOf(item, 1))},
	query: {part: 'query', kinds: nested(scalarsWith(anyText))},
	headers: {
		part: 'headers',
		kinds: flat(['x-a', 'X-B', 'x-c'], scalarsWith(inList), item => listOf(item), optional, nullable),
	},
	cookies: {part: 'cookies', kinds: flat(['a', 'B', 'c'], scalarsWith(anyText), optional, nullable)},
	'a form': {part: 'body', bodyType: 'form', kinds: nested(scalarsWith(anyText))},
	'a multipart form': {
		part: 'body',
		bodyType: 'multipart',
		kinds: nested(fc.oneof(scalarsWith(inPart), fc.constant(files))),
	},
}

async function comparable(value) {
	if (value instanceof File) return [value.name, Buffer.from(await value.arrayBuffer())]
	if (typeof value !== 'object' || value === null) return value
	const entries = await Promise.all(Object.entries(value).map(async ([key, inner]) => [key, await comparable(inner)]))
	return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)
}

for (const [place, {part, bodyType, kinds}] of Object.entries(places)) {
	test(`what is sent in ${place} reaches the handler unchanged`, async t => {
		let routes
		const client = createClient((await start(t, next => routes(next))).url)
		const cases = kinds.chain(chosen => fc.tuple(fc.constant(chosen), chosen.values))
		await fc.assert(
			fc.asyncProperty(cases, fc.constantFrom('z', 'mini', 'v'), async ([{schema}, value], library) => {
				let received
				const pattern = part === 'params' ? `/:${Object.keys(value).join('/:')}` : '/'
				const route = endpoint({[part]: schema({z, mini, v}[library])}, async input => {
					received = await comparable(input[part])
				})
				routes = router.post({[pattern]: route})
				const {status, body} = await client[`POST ${pattern}`]({[part]: value, bodyType})
				assert.equal(status, 204, body?.detail)
				assert.deepEqual(received, await comparable(value))
			}),
			settings(150),
		)
	})
}
