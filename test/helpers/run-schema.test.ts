import assert from 'node:assert/strict'
import {test} from 'node:test'
import {runSchema} from 'dx-server/helpers'
import fc from 'fast-check'
import * as z from 'zod'
import * as mini from 'zod/mini'
import * as z3 from 'zod/v3'
import {settings} from '../support/generated.ts'

/** Each puts a schema of strings inside another, and a string where that schema will meet it. */
const nestings = [
	[inner => z.object({a: inner}), text => ({a: text})],
	[inner => z.object({}).catchall(inner), text => ({b: text})],
	[inner => z.array(inner).max(2), text => [text]],
	[inner => z.tuple([z.int(), inner]), text => [1, text]],
	[inner => z.tuple([], inner), text => [text]],
	[inner => z.record(z.string(), inner), text => ({c: text})],
	[inner => z.union([z.boolean(), inner]), text => text],
	[inner => z.discriminatedUnion('is', [z.object({is: z.literal(1), a: inner})]), text => ({is: 1, a: text})],
	[inner => z.intersection(z.object({}), z.object({d: inner})), text => ({d: text})],
	[inner => z.optional(inner).nullable().readonly(), text => text],
	[inner => z.nullable(inner).default(() => 'none'), text => text],
	[inner => z.unknown().pipe(inner), text => text],
	[inner => z.lazy(() => inner), text => text],
	[inner => mini.object({a: inner}), text => ({a: text})],
]
const nested = fc.array(fc.constantFrom(...nestings), {maxLength: 3})
const schemaOf = (layers, leaf) => layers.reduce((inner, [nest]) => nest(inner), leaf)
const valueFor = (layers, text) => layers.reduce((inner, [, place]) => place(inner), text)

test('a Zod schema that needs no promise gives what it gives with one', async () => {
	const leaves = [z.string().trim().min(2), z.email(), z.coerce.number().int(), z.enum(['a', 'b']), z.iso.date()]
	const inputs = fc.oneof(fc.constantFrom('a', ' ab ', '7', 'a@b.co', '2020-01-01'), fc.jsonValue({maxDepth: 1}))
	let atOnce = 0
	async function holds(layers, leaf, input) {
		const schema = schemaOf(layers, leaf)
		const value = valueFor(layers, input)
		const result = runSchema(schema, value)
		if (!(result instanceof Promise)) atOnce++
		const {data, error} = await schema.safeParseAsync(value)
		assert.deepEqual(await result, error ? {issues: error.issues} : {value: data})
	}
	await fc.assert(fc.asyncProperty(nested, fc.constantFrom(...leaves), inputs, holds), settings(300))
	assert.ok(atOnce > 0)
})

test('an async check runs once and is waited for, wherever it stands', async () => {
	let runs = 0
	const run = async value => ++runs && value
	const leaves = [
		z.string().refine(run),
		z.string().superRefine(run),
		z.string().check(run),
		z.string().transform(run),
		z.preprocess(run, z.string()),
		z.custom(run),
		z.codec(z.string(), z.string(), {decode: run, encode: String}),
		z.string().check(z.property('length', z.number().refine(run))),
	]
	async function holds(layers, leaf) {
		runs = 0
		const {issues} = await runSchema(schemaOf(layers, leaf), valueFor(layers, 'text'))
		assert.deepEqual({issues, runs}, {issues: undefined, runs: 1})
	}
	await fc.assert(fc.asyncProperty(nested, fc.constantFrom(...leaves), holds), settings(300))
	runs = 0
	assert.deepEqual(await runSchema(z3.string().refine(run), 'text'), {value: 'text'})
	assert.equal(runs, 1)
})

test('a schema may contain itself, or make new parts without end', async () => {
	const same = z.object({
		get next() {
			return same.optional()
		},
	})
	const fresh = () =>
		z.object({
			get next() {
				return fresh().optional()
			},
		})
	for (const schema of [same, fresh()]) assert.deepEqual(await runSchema(schema, {next: {}}), {value: {next: {}}})
})
