import {isThenable, splitTarget} from '../../helpers/index.js'
import {getHeader, getHeaders, getQuery, getTarget} from '../../index.js'
import {getCookies} from '../cookies/index.js'
import {checkBody} from './body.js'
import {inputParts} from './definition.js'
import {withRecordKeys} from './record-keys.js'
import type {Schema} from './schema-types.js'
import {shapeOf} from './shape.js'
import {type Checked, checkNamed, checkText, conclude, type Issue} from './text.js'
import type {EndpointOptions} from './types.js'

type Part = (typeof inputParts)[number]

/** A list in a path has commas between its items. Only the URL still tells those from an item's own, which are escaped. */
function itemsOf(param: string): string[] {
	const segments = splitTarget(getTarget()).path.split('/')
	try {
		const items = segments.map(segment => segment.split(',').map(decodeURIComponent))
		return items.find(parts => parts.join() === param) ?? param.split(',')
	} catch {
		return param.split(',')
	}
}

function checkParams(schema: Schema, given: Record<string, unknown>) {
	let params = given
	for (const [name, {shape}] of shapeOf(schema).fields) {
		const value = params[name]
		const items = shape.takesList && typeof value === 'string' ? itemsOf(value) : []
		if (items.length > 1) params = {...params, [name]: items}
	}
	return checkText(schema, params)
}

function checkQuery(schema: Schema) {
	const shape = shapeOf(schema)
	return getQuery().then(query => {
		if (!shape.hasRecord) return checkText(schema, query)
		return checkText(schema, withRecordKeys(query, shape, new URLSearchParams(splitTarget(getTarget()).search).keys()))
	})
}

function checkPart(part: Part, definition: EndpointOptions, params: unknown): Checked | PromiseLike<Checked> {
	if (part === 'body') return checkBody(definition)
	const schema = definition[part] as Schema
	if (part === 'params') return checkParams(schema, params as Record<string, unknown>)
	if (part === 'query') return checkQuery(schema)
	if (part === 'headers') return checkNamed(schema, getHeaders, getHeader)
	const cookies = getCookies()
	return checkNamed(
		schema,
		() => cookies,
		name => cookies[name],
	)
}

/** Makes the function that validates a request. Its 400 lists the issues of all parts at once. */
export function inputReader(definition: EndpointOptions) {
	const parts = inputParts.filter(part => definition[part] !== undefined)

	return async (params: unknown): Promise<Record<Part, unknown>> => {
		const input: Record<Part, unknown> = {
			params,
			query: undefined,
			headers: undefined,
			cookies: undefined,
			body: undefined,
		}
		const issues: Issue[] = []
		let isValid = true
		for (const part of parts) {
			// Most schemas answer at once, and each `await` costs a promise.
			const checking = checkPart(part, definition, params)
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
