import type {StandardSchemaV1} from '@standard-schema/spec'
import {isThenable} from '../../helpers/index.js'
import {mediaTypes} from './definition.js'
import type {Describer} from './describer.js'
import {hasFile} from './json-schema.js'
import type {OpenApiOperation, OpenApiParameter} from './openapi-types.js'
import type {PathParam} from './paths.js'
import {isContent} from './responses.js'
import type {Schema} from './schema-types.js'
import type {BodyType, EndpointOptions} from './types.js'

const text = {type: 'string'}
const deepObject = {style: 'deepObject', explode: true}
/** OpenAPI ignores these as parameters, since media types and security schemes stand for them. */
const reservedHeader = /^(?:accept|content-type|authorization)$/i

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

/** `names` are those of the params in the document's path, which may differ from the route's own. */
export function describeParameters(
	describer: Describer,
	{params, query, headers, cookies}: EndpointOptions,
	own: PathParam[],
	names: string[],
): OpenApiParameter[] {
	const declared = describer.fields(params)
	const inPath = own.map(({name, isRest}, index): OpenApiParameter => {
		// An array would be sent with commas.
		const rest = isRest && {description: 'The rest of the path', schema: text}
		const described = rest || declared.find(field => field.name === name)?.describe() || {schema: text}
		return {name: names[index] as string, in: 'path', required: true, ...described}
	})
	const elsewhere = (place: OpenApiParameter['in'], schema: Schema | undefined) =>
		describer
			.fields(schema)
			.filter(({name}) => place !== 'header' || !reservedHeader.test(name))
			.map(({name, required, isObject, isList, describe}): OpenApiParameter => {
				const style = place === 'query' ? isObject && deepObject : place === 'cookie' && isList && {explode: false}
				return {name, in: place, required, ...describe(), ...style}
			})
	return [...inPath, ...elsewhere('query', query), ...elsewhere('header', headers), ...elsewhere('cookie', cookies)]
}

export function describeBody(
	describer: Describer,
	{body, bodyTypes}: EndpointOptions,
): OpenApiOperation['requestBody'] {
	if (body === undefined) return undefined
	if (isContent(body)) {
		const {'~content': type, schema} = body
		return {
			required: !(schema && takesNothing(schema)),
			content: {[type]: {schema: describer.body(type, schema, 'input')}},
		}
	}
	const converted = describer.convert(body, 'input')
	const fields = describer.fields(body)
	const usual: BodyType[] = hasFile(converted) ? ['multipart'] : fields.length > 0 ? ['json', 'form'] : ['json']
	const schema = describer.components.add(converted, 'input')
	// Without this, Swagger UI would join the items of a list with commas.
	const nested = fields
		.filter(({isObject, isList}) => isObject || isList)
		.map(({name, isObject}) => [name, isObject ? deepObject : {style: 'form', explode: true}])
	const form = {schema, ...(nested.length > 0 && {encoding: Object.fromEntries(nested)})}
	const content = (bodyTypes ?? usual).map(type => [mediaTypes[type], type === 'json' ? {schema} : form])
	return {required: !takesNothing(body), content: Object.fromEntries(content)}
}
