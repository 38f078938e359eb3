// Validates what arrives as text: params, queries, headers, cookies and forms.
import type {StandardSchemaV1} from '@standard-schema/spec'
import {runSchema} from '../../helpers/index.js'
import {validate} from '../../index.js'
import type {Schema} from './schema-types.js'
import {shapeOf} from './shape.js'
import {booleanIn, numberIn} from './spellings.js'

export type Issue = StandardSchemaV1.Issue
export type Checked = StandardSchemaV1.Result<unknown>
type Fields = Record<string, unknown>

export const check = runSchema as (schema: Schema, value: unknown) => Checked | PromiseLike<Checked>

/** Gives a check's value, or rejects through `validate`, so that the 400 is the same as anywhere else. */
export function conclude(checking: Checked | PromiseLike<Checked>): Promise<unknown> {
	return validate({'~standard': {version: 1, vendor: 'dx-server', validate: async () => checking}}, undefined)
}

/** The key of an issue that is about a whole field. */
function keyOf({path}: Issue): string | undefined {
	const [part] = path?.length === 1 ? path : []
	return part === undefined ? undefined : String(typeof part === 'object' ? part.key : part)
}

const leftOut = Symbol('left out')

/** What else a value may mean. Each gives `undefined` for a value that it does not apply to. */
const readings: ((value: unknown, vendor: string) => unknown)[] = [
	numberIn,
	booleanIn,
	(value, vendor) => (value === '' && vendor === 'effect' ? leftOut : undefined),
	value => (value && !Array.isArray(value) ? [value] : undefined),
]

/** For a schema that does not tell its shape: each field that it refuses is tried in the other readings. */
async function checkBlindly(schema: Schema, given: Fields): Promise<Checked> {
	const checkWith = (changes: [string, unknown][]) => {
		const entries = Object.entries({...given, ...Object.fromEntries(changes)})
		return check(schema, Object.fromEntries(entries.filter(([, value]) => value !== leftOut)))
	}
	const kept: [string, unknown][] = []
	let result = await check(schema, given)
	for (const read of readings) {
		if (result.issues === undefined) break
		const keys = [...new Set(result.issues.map(keyOf))].filter(key => key !== undefined)
		const tried = keys
			.map((key): [string, unknown] => [key, read(given[key], schema['~standard'].vendor)])
			.filter(([, value]) => value !== undefined)
		if (tried.length === 0) continue
		const attempt = await checkWith([...kept, ...tried])
		const stillRefused = new Set(attempt.issues?.map(keyOf))
		kept.push(...tried.filter(([key]) => !stillRefused.has(key)))
		// Where another reading is refused too, the issue with what the client sent says more.
		const isFutile = (issue: Issue) => stillRefused.has(keyOf(issue)) && tried.some(([key]) => key === keyOf(issue))
		result = attempt.issues
			? {issues: [...result.issues.filter(isFutile), ...attempt.issues.filter(issue => !isFutile(issue))]}
			: attempt
	}
	return result
}

export function checkText(schema: Schema, fields: unknown): Checked | PromiseLike<Checked> {
	const shape = shapeOf(schema)
	return shape.isUnknown ? checkBlindly(schema, fields as Fields) : check(schema, shape.fit(fields))
}

/** Checks only what the schema names, in its own spelling, so that a strict schema works. */
export function checkNamed(schema: Schema, all: () => Fields, get: (name: string) => string | undefined) {
	const {fields, isOpen} = shapeOf(schema)
	const named: Fields = isOpen ? {...all()} : {}
	for (const [name, {shape}] of fields) {
		const value = get(name)
		if (value !== undefined) named[name] = shape.takesList ? value.split(',').flatMap(one => one.trim() || []) : value
	}
	return checkText(schema, named)
}

export function checkHeaders(schema: Schema, headers: Record<string, string>): Checked | PromiseLike<Checked> {
	return checkNamed(
		schema,
		() => headers,
		name => headers[name.toLowerCase()],
	)
}
