import assert from 'node:assert/strict'
import {test} from 'node:test'
import fc from 'fast-check'
import {split} from '../../../src/features/upload/split.ts'
import {start} from '../../support/server.ts'
import {boundary, echo, field, file, form, multipart} from './support.ts'

const settings = {seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: Number(process.env.FUZZ_RUNS ?? 300)}
const nearBoundary = fc.constantFrom('\r', '\n', '\r\n', '-', '--', 'a', 'é', `\r\n--${boundary.slice(0, -1)}`)
const content = fc.array(nearBoundary, {maxLength: 6}).map(pieces => pieces.join(''))
const contents = fc.array(content, {maxLength: 4})
const sizes = fc.array(fc.integer({min: 1, max: 40}), {minLength: 1})

async function* chunksOf(body, lengths) {
	for (let start = 0, index = 0; start < body.length; index++) {
		const end = start + lengths[index % lengths.length]
		yield body.subarray(start, end)
		start = end
	}
}

async function partsOf(body, lengths) {
	const parts = []
	for await (const piece of split(chunksOf(body, lengths), boundary)) {
		if (Buffer.isBuffer(piece)) parts.at(-1).push(piece)
		else parts.push([])
	}
	return parts.map(pieces => String(Buffer.concat(pieces)))
}

test('the parts do not depend on where the body is divided into chunks', () =>
	fc.assert(
		fc.asyncProperty(contents, sizes, async (values, lengths) => {
			assert.deepEqual(await partsOf(form(...values.map(value => field('a', value))).body, lengths), values)
		}),
		settings,
	))

test('a body that is cut anywhere before its closing boundary is a 400', async () => {
	const {body} = form(field('a', '1'), file('b', '22'))
	for (let length = 1; length < body.length - 2; length++) {
		for (const size of [1, 999]) await assert.rejects(partsOf(body.subarray(0, length), [size]), {status: 400})
	}
})

test('a damaged body gives a form or a 4xx', async t => {
	const server = await start(t, echo())
	const damage = fc.tuple(
		fc.nat(),
		fc.nat(20),
		fc.oneof(content, fc.constantFrom('"', ';', '\\', `\r\n--${boundary}`, `\r\n--${boundary}--`)),
	)
	const property = fc.asyncProperty(contents, fc.array(damage, {maxLength: 3}), async (values, damages) => {
		let body = String(form(...values.map((value, index) => (index % 2 ? file : field)('a', value))).body)
		for (const [at, length, text] of damages)
			body = body.slice(0, at % (body.length || 1)) + text + body.slice((at % (body.length || 1)) + length)
		assert.ok([200, 400].includes((await server.request('/', {headers: multipart, body})).status))
	})
	await fc.assert(property, settings)
	assert.deepEqual(server.errors, [])
})
