import {STATUS_CODES} from 'node:http'
import type {StandardSchemaV1} from '@standard-schema/spec'
import {isThenable} from '../../helpers/index.js'
import {DxError} from '../../index.js'
import {Components} from './components.js'
import {inputParts, mediaTypes} from './definition.js'
import {alternatives, fieldsOf, hasFile, type JsonSchema, type Side, standardJsonSchema} from './json-schema.js'
import type {OpenApiOperation, OpenApiOptions, OpenApiParameter} from './openapi-types.js'
import type {PathParam} from './paths.js'
import type {BodyType, EndpointOptions, Schema} from './types.js'
import {valibotJsonSchema} from './valibot.js'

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

function takesNothing(schema: Schema): boolean {
	try {
		const result = (schema as StandardSchemaV1)['~standard'].validate(undefined)
		if (!isThenable(result)) return !result.issues
		result.then(undefined, () => {})
	} catch {
		// A transform that expects a value may throw.
	}
	return false
}

/** Describes the operations of one document, and gathers their components. */
export class Describer {
	readonly components = new Components()
	private readonly custom: OpenApiOptions['toJsonSchema']
	private readonly converted = {input: new Map<Schema, JsonSchema>(), output: new Map<Schema, JsonSchema>()}

	constructor(custom: OpenApiOptions['toJsonSchema']) {
		this.custom = custom
	}

	private convert(schema: Schema, side: Side): JsonSchema {
		const {vendor} = schema['~standard']
		const converted =
			this.converted[side].get(schema) ??
			this.custom?.(schema, side) ??
			standardJsonSchema(schema, side) ??
			(vendor === 'valibot' ? valibotJsonSchema(schema, side) : undefined)
		if (converted === undefined) {
			const message = `This ${vendor} schema gives no JSON Schema. Convert it in the option toJsonSchema of openApi()`
			throw new DxError('DX_NO_JSON_SCHEMA', message)
		}
		this.converted[side].set(schema, converted)
		return converted
	}

	private problem(id: string, details: JsonSchema) {
		return {'application/problem+json': {schema: this.components.add(problemSchema(id, details), 'output')}}
	}

	responses(definition: EndpointOptions | undefined): OpenApiOperation['responses'] {
		if (definition === undefined) return {default: {description: 'Not described'}}
		const responses: OpenApiOperation['responses'] = {}
		for (const [status, schema] of Object.entries(definition.responses ?? {})) {
			const converted = schema && this.convert(schema, 'output')
			responses[status] = {
				description: converted?.description ?? STATUS_CODES[status] ?? status,
				...(converted && {content: {[mediaTypes.json]: {schema: this.components.add(converted, 'output')}}}),
			}
		}
		if (!definition.responses) responses['2XX'] = {description: 'Success', content: {[mediaTypes.json]: {schema: {}}}}
		if (inputParts.some(part => definition[part])) {
			const {description = 'The input is not valid', content} = responses[400] ?? {}
			const invalid = this.problem('InvalidInput', {type: 'array', items: issue})
			responses[400] = {description, content: {...content, ...invalid}}
		}
		responses.default = {description: 'Any other error', content: this.problem('Problem', {})}
		return responses
	}

	/** The fields of an object's schema. `describe` gives one of them as it stands in the document. */
	private fields(schema: Schema | undefined) {
		const root = schema ? this.convert(schema, 'input') : {}
		return Array.from(fieldsOf(alternatives(root, root)), ([name, field]) => ({
			name,
			required: field.required,
			isObject: alternatives(field.schema, root).some(choice => choice.type === 'object'),
			describe: () => ({
				description: field.schema.description as string | undefined,
				schema: this.components.add(root, 'input', field.schema),
			}),
		}))
	}

	/** `names` are those of the params in the document's path, which may differ from the route's own. */
	parameters({params, query, headers}: EndpointOptions, own: PathParam[], names: string[]): OpenApiParameter[] {
		const declared = this.fields(params)
		const inPath = own.map(({name, isRest}, index): OpenApiParameter => {
			// An array would be sent with commas.
			const rest = isRest && {description: 'The rest of the path', schema: text}
			const described = rest || declared.find(field => field.name === name)?.describe() || {schema: text}
			return {name: names[index] as string, in: 'path', required: true, ...described}
		})
		const elsewhere = (place: 'query' | 'header', schema: Schema | undefined) =>
			this.fields(schema).map(({name, required, isObject, describe}): OpenApiParameter => {
				const style = place === 'query' && isObject && {style: 'deepObject', explode: true}
				return {name, in: place, required, ...describe(), ...style}
			})
		return [...inPath, ...elsewhere('query', query), ...elsewhere('header', headers)]
	}

	requestBody({body, bodyTypes}: EndpointOptions): OpenApiOperation['requestBody'] {
		if (body === undefined) return undefined
		const converted = this.convert(body, 'input')
		const fields = this.fields(body)
		const usual: BodyType[] = hasFile(converted) ? ['multipart'] : fields.length > 0 ? ['json', 'form'] : ['json']
		const schema = this.components.add(converted, 'input')
		// Without this, a client would send an object within a form as JSON text.
		const nested = fields.filter(field => field.isObject).map(({name}) => [name, {style: 'deepObject', explode: true}])
		const form = {schema, ...(nested.length > 0 && {encoding: Object.fromEntries(nested)})}
		const content = (bodyTypes ?? usual).map(type => [mediaTypes[type], type === 'json' ? {schema} : form])
		return {required: !takesNothing(body), content: Object.fromEntries(content)}
	}
}
