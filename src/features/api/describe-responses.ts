import {STATUS_CODES} from 'node:http'
import {type ErrorFormatInfo, HttpError} from '../../index.js'
import {inputParts} from './definition.js'
import type {Describer} from './describer.js'
import type {JsonSchema} from './json-schema.js'
import type {OpenApiResponse} from './openapi-types.js'
import {type Declared, findFor, plainJson, readResponses, type Variant} from './responses.js'
import type {EndpointOptions} from './types.js'
import {isEncoding} from './zod.js'

/** A guard or an endpoint that may answer a request, with the format of the errors that it throws. */
export interface Answerer {
	definition: EndpointOptions
	errorFormat: ErrorFormatInfo | undefined
}

type Responses = Map<string, OpenApiResponse>

const text = {type: 'string'}
const issue = {
	type: 'object',
	properties: {path: {type: 'array', items: {type: ['string', 'integer']}}, message: text},
	required: ['path', 'message'],
}

function problemSchema(id: string, details: JsonSchema): JsonSchema {
	const properties = {type: text, title: text, status: {type: 'integer'}, detail: text, code: text, details}
	return {id, type: 'object', properties, required: ['type', 'title', 'status']}
}

const problem = problemSchema('Problem', {})
const invalidInput = problemSchema('InvalidInput', {type: 'array', items: issue})

function errorContent(
	describer: Describer,
	format: ErrorFormatInfo | undefined,
	builtIn = problem,
): OpenApiResponse['content'] {
	if (format) return {[plainJson]: {schema: describer.body(plainJson, format.schema, 'output')}}
	return {'application/problem+json': {schema: describer.components.add(builtIn, 'output')}}
}

function eitherOf(one: JsonSchema | undefined, other: JsonSchema): JsonSchema {
	if (one === undefined) return other
	const choices = Object.keys(one).join() === 'anyOf' ? one.anyOf : [one]
	return choices.some((choice: JsonSchema) => JSON.stringify(choice) === JSON.stringify(other))
		? one
		: {anyOf: [...choices, other]}
}

/** Adds one more way in which `key` can be answered. The first description stays. */
function add(responses: Responses, key: string, added: OpenApiResponse): void {
	const earlier = responses.get(key)
	if (earlier === undefined) return void responses.set(key, added)
	const content = {...earlier.content}
	for (const [type, {schema}] of Object.entries(added.content ?? {}))
		content[type] = {schema: eitherOf(content[type]?.schema, schema)}
	// A header is certain only if both ways send it.
	const headers = Object.entries({...added.headers, ...earlier.headers}).map(([name, header]) => {
		return [name, {...header, required: Boolean(earlier.headers?.[name]?.required && added.headers?.[name]?.required)}]
	})
	responses.set(key, {
		...added,
		...earlier,
		content: Object.keys(content).length > 0 ? content : undefined,
		headers: headers.length > 0 ? Object.fromEntries(headers) : undefined,
	})
}

function describeDeclared(describer: Describer, key: string, {variants, options}: Declared): OpenApiResponse {
	const sideOf = ({schema}: Variant) => (schema && isEncoding(schema) ? 'input' : 'output')
	const content = variants.map(variant => [
		variant.type,
		{schema: describer.body(variant.type, variant.schema, sideOf(variant))},
	])
	const headers = describer
		.fields(options.headers)
		.map(({name, required, describe}) => [name, {required, ...describe()}])
	const [first] = variants
	const ofSchema = first?.schema && describer.convert(first.schema, sideOf(first)).description
	return {
		description:
			options.description ??
			ofSchema ??
			STATUS_CODES[key] ??
			(key === 'default' ? 'Any other status' : `Any ${key} status`),
		headers: headers.length > 0 ? Object.fromEntries(headers) : undefined,
		content: content.length > 0 ? Object.fromEntries(content) : undefined,
		...options.extensions,
	}
}

/** A sample of each error that a definition is known to throw. The message describes it. */
function errorsOf(definition: EndpointOptions): HttpError[] {
	const errors = Object.entries(definition.throws ?? {}).map(
		([status, meaning]) => new HttpError(Number(status), meaning),
	)
	if (definition.auth)
		errors.push(new HttpError(401, 'The credentials are missing or wrong', {code: 'DX_NO_CREDENTIALS'}))
	const part = inputParts.find(name => definition[name])
	const details = [{path: [part], message: 'is not valid'}]
	if (part) errors.push(new HttpError(400, 'The input is not valid', {code: 'DX_INVALID_INPUT', details}))
	return errors
}

/** The replies of a route and of the guards before it. A plain route has no `definition`. */
export function describeResponses(
	describer: Describer,
	guards: Answerer[],
	{definition, errorFormat}: Partial<Answerer>,
): Record<string, OpenApiResponse> {
	const responses: Responses = new Map()
	const answerers = definition ? [{definition, errorFormat}, ...guards] : guards
	const declarations = answerers.map(answerer => readResponses('endpoint()', answerer.definition.responses))
	for (const [key, declared] of declarations.flatMap(byKey => [...byKey])) {
		add(responses, key, describeDeclared(describer, key, declared))
	}
	if (definition && !definition.responses)
		add(responses, '2XX', {description: 'Success', content: {[plainJson]: {schema: {}}}})

	for (const {definition: thrower, errorFormat: format} of answerers) {
		for (const error of errorsOf(thrower)) {
			const content = errorContent(describer, format, error.details ? invalidInput : problem)
			add(responses, String((format ? format.statusFor(error) : error.status) ?? 'default'), {
				description: error.message,
				content,
			})
		}
	}
	// In OpenAPI a status hides its range, and a range hides `default`. Here any of them may be the one that answers.
	for (const key of [...responses.keys()]) {
		for (const byKey of declarations) {
			const wider = byKey.has(key) || !/^[45]/.test(key) ? undefined : findFor(byKey, Number(key.replaceAll('X', '9')))
			if (wider) add(responses, key, describeDeclared(describer, key, wider))
		}
	}
	if (definition === undefined) add(responses, 'default', {description: 'Not described'})
	else {
		for (const key of ['4XX', '5XX'].filter(range => responses.has(range)).concat('default')) {
			add(responses, key, {description: 'Any other error', content: errorContent(describer, errorFormat)})
		}
	}
	return Object.fromEntries(responses)
}
