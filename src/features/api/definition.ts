import {checkOptionNames} from '../../base/options.js'
import {kindOf} from '../../helpers/index.js'
import {DxError} from '../../index.js'
import {type BodyType, type EndpointOptions, type Schema, standardOf} from './types.js'

/** Shared between copies of the package, as the command line may load another than the app does. */
const definitionKey = Symbol.for('dx-server.endpoint')

export const inputParts = ['params', 'query', 'headers', 'body'] as const

export const mediaTypes: Record<BodyType, string> = {
	json: 'application/json',
	form: 'application/x-www-form-urlencoded',
	multipart: 'multipart/form-data',
}

const optionNames = [
	...inputParts,
	...['bodyTypes', 'bodyLimit', 'responses'],
	...['summary', 'description', 'tags', 'operationId', 'deprecated', 'security', 'hidden'],
]

export function withDefinition<Handler extends object>(handler: Handler, definition: EndpointOptions): Handler {
	return Object.assign(handler, {[definitionKey]: definition})
}

/** The definition of an endpoint, or `undefined` for a plain handler. */
export function definitionOf(handler: object): EndpointOptions | undefined {
	return (handler as {[definitionKey]?: EndpointOptions})[definitionKey]
}

function badOption(message: string): DxError {
	return new DxError('DX_BAD_OPTION', `endpoint(): ${message}`)
}

function checkSchema(name: string, schema: Schema): void {
	if (schema?.['~standard'] && typeof standardOf(schema).validate === 'function') return
	throw badOption(`${name} must be a Standard Schema, such as z.object({…}), not ${kindOf(schema)}`)
}

export function checkDefinition(definition: EndpointOptions): void {
	// A misspelt schema would check nothing, and strip nothing.
	checkOptionNames('endpoint()', definition, optionNames)
	for (const part of inputParts) if (definition[part] !== undefined) checkSchema(part, definition[part])
	const {responses, bodyTypes, bodyLimit} = definition
	bodySettings('A body getter', {bodyLimit})
	if (bodyTypes !== undefined) {
		if (!Array.isArray(bodyTypes) || !bodyTypes.length || !bodyTypes.every(type => Object.hasOwn(mediaTypes, type))) {
			throw badOption("bodyTypes must list one or more of 'json', 'form' and 'multipart'")
		}
	}
	if (responses === undefined) return
	const statuses = Object.keys(responses ?? {})
	if (statuses.length === 0 || !statuses.every(status => /^[2-5]\d\d$/.test(status))) {
		throw badOption('responses must be schemas by a status from 200 to 599, such as {200: Note, 204: null}')
	}
	for (const [status, schema] of Object.entries(responses)) {
		if (schema !== null) checkSchema(`responses[${status}]`, schema)
	}
}
