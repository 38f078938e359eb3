import type {StandardSchemaV1} from '@standard-schema/spec'
import {isThenable, runSchema} from '../../helpers/index.js'
import {getHeader, getHeaders, getQuery, validate} from '../../index.js'
import {readBody, type Source} from './body.js'
import {inputParts} from './definition.js'
import {type Shape, shapeOf} from './shape.js'
import type {EndpointOptions, Schema} from './types.js'

type Part = (typeof inputParts)[number]

type Issue = StandardSchemaV1.Issue
type Checked = StandardSchemaV1.Result<unknown>

const check = runSchema as (schema: Schema, value: unknown) => Checked | PromiseLike<Checked>

/** The key of an issue that is about a whole field. */
function keyOf({path}: Issue): string | undefined {
	const [part] = path?.length === 1 ? path : []
	return part === undefined ? undefined : String(typeof part === 'object' ? part.key : part)
}

/** For a schema that does not tell its shape: what it refuses alone, it may take as a list of one. */
async function checkBlindly(schema: Schema, fields: Record<string, unknown>): Promise<Checked> {
	const first = await check(schema, fields)
	const singles = new Set(first.issues?.map(keyOf).filter(key => key && fields[key] && !Array.isArray(fields[key])))
	if (singles.size === 0) return first
	const lists = Object.fromEntries(Array.from(singles, key => [key, [fields[key as string]]]))
	const second = await check(schema, {...fields, ...lists})
	if (second.issues === undefined) return second
	// Where a list is refused too, the issue with what the client sent says more.
	const refused = new Set(second.issues.map(keyOf).filter(key => singles.has(key)))
	const isRefused = (issue: Issue) => refused.has(keyOf(issue))
	return {issues: [...(first.issues ?? []).filter(isRefused), ...second.issues.filter(issue => !isRefused(issue))]}
}

function checkText(schema: Schema, fields: unknown) {
	const shape = shapeOf(schema)
	return shape.isUnknown ? checkBlindly(schema, fields as Record<string, unknown>) : check(schema, shape.fit(fields))
}

/** Only the headers that the schema names, in its own letter case, so that a strict schema works. */
function readHeaders({fields, isOpen}: Shape): Record<string, unknown> {
	const headers: Record<string, unknown> = isOpen ? {...getHeaders()} : {}
	for (const [name, {shape}] of fields) {
		const value = getHeader(name)
		if (value !== undefined) headers[name] = shape.takesList ? value.split(',').flatMap(one => one.trim() || []) : value
	}
	return headers
}

function sourceOf(part: Part, definition: EndpointOptions, params: unknown): Source {
	if (part === 'body') return readBody(definition)
	if (part === 'headers') return {value: readHeaders(shapeOf(definition.headers as Schema)), isText: true}
	return {value: part === 'query' ? getQuery() : params, isText: true}
}

/** Gives a check's value, or rejects through `validate`, so that the 400 is the same as anywhere else. */
export function conclude(checking: Checked | PromiseLike<Checked>): Promise<unknown> {
	return validate({'~standard': {version: 1, vendor: 'dx-server', validate: async () => checking}}, undefined)
}

/** Makes the function that validates a request. Its 400 lists the issues of all parts at once. */
export function inputReader(definition: EndpointOptions) {
	const parts = inputParts.filter(part => definition[part] !== undefined)

	return async (params: unknown): Promise<Record<Part, unknown>> => {
		const input: Record<Part, unknown> = {params, query: undefined, headers: undefined, body: undefined}
		const issues: Issue[] = []
		let isValid = true
		for (const part of parts) {
			const {value, isText} = sourceOf(part, definition, params)
			// Most schemas answer at once, and each `await` costs a promise.
			const checking = (isText ? checkText : check)(definition[part] as Schema, isThenable(value) ? await value : value)
			const result = isThenable(checking) ? await checking : checking
			if (!result.issues) input[part] = result.value
			else {
				isValid = false
				for (const {path = [], message} of result.issues) issues.push({path: [part, ...path], message})
			}
		}
		if (!isValid) await conclude({issues})
		return input
	}
}
