import {checkOption, checkOptions, rules} from '../../helpers/index.js'
import type {BodyType, EndpointOptions} from './types.js'

/** Shared between copies of the package, as the command line may load another than the app does. */
const definitionKey = Symbol.for('dx-server.endpoint')

export const inputParts = ['params', 'query', 'headers', 'body'] as const

export const mediaTypes: Record<BodyType, string> = {
	json: 'application/json',
	form: 'application/x-www-form-urlencoded',
	multipart: 'multipart/form-data',
}

export function withDefinition<Handler extends object>(handler: Handler, definition: EndpointOptions): Handler {
	return Object.assign(handler, {[definitionKey]: definition})
}

/** The definition of an endpoint, or `undefined` for a plain handler. */
export function definitionOf(handler: object): EndpointOptions | undefined {
	return (handler as {[definitionKey]?: EndpointOptions})[definitionKey]
}

const schema = rules.when(
	'a Standard Schema, such as z.object({…})',
	given => typeof Object(given)['~standard']?.validate === 'function',
)
const text = rules.lenient(rules.string)
const flag = rules.lenient(rules.boolean)
const list = rules.lenient(rules.when('an array', Array.isArray))

const definitionRules = {
	...{params: schema, query: schema, headers: schema, body: schema},
	bodyTypes: rules.when(
		"a list of one or more of 'json', 'form' and 'multipart'",
		given => Array.isArray(given) && given.length > 0 && given.every(type => Object.hasOwn(mediaTypes, type)),
	),
	bodyLimit: rules.size(),
	responses: rules.when('schemas by a status from 200 to 599, such as {200: Note, 204: null}', given => {
		const statuses = Object.keys(given ?? {})
		return statuses.length > 0 && statuses.every(status => /^[2-5]\d\d$/.test(status))
	}),
	...{summary: text, description: text, operationId: text, tags: list, security: list, deprecated: flag, hidden: flag},
}

export function checkDefinition(definition: EndpointOptions): void {
	// Strict, since a misspelt schema would check nothing, and strip nothing.
	checkOptions('endpoint()', {...definition, bodyLimit: definition.bodyLimit ?? undefined}, definitionRules, true)
	for (const [status, given] of Object.entries(definition.responses ?? {})) {
		if (given !== null) checkOption(`The responses[${status}] of endpoint()`, given, schema)
	}
}
