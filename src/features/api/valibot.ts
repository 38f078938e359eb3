import {requirePeer} from '../../helpers/index.js'
import {dateSchema, fileSchema, isFileClass, type JsonSchema, type Side} from './json-schema.js'
import requireConverter from './require-converter.cjs'
import type {Schema} from './schema-types.js'

/** Valibot's schemas are plain data. Which of these fields one has depends on its `type`. */
interface ValibotSchema {
	type: string
	entries: Record<string, ValibotSchema>
	item: ValibotSchema
	items: ValibotSchema[]
	value: ValibotSchema
	rest?: ValibotSchema
	wrapped: ValibotSchema
	options: ValibotSchema[]
	literal: unknown
	class?: unknown
}

interface Converter {
	toJsonSchema(schema: Schema, config: object): JsonSchema
}

function isFile(schema: ValibotSchema): boolean {
	return schema.type === 'file' || schema.type === 'blob' || isFileClass(schema.class)
}

/** What an action gives, if it changes the type. The converter would keep the type of what it takes. */
function resultOf(action: string): JsonSchema | undefined {
	if (action === 'to_number') return {type: 'number'}
	if (action === 'to_boolean' || action === 'parse_boolean') return {type: 'boolean'}
	if (action === 'to_string' || action === 'stringify_json') return {type: 'string'}
	if (action === 'to_date') return {...dateSchema}
	if (action === 'map_items') return {type: 'array'}
	return /^(?:(?:raw_)?transform|parse_json|to_bigint|find_item|reduce_items)$/.test(action) ? {} : undefined
}

/** Converts with Valibot's own package. */
export function valibotJsonSchema(schema: Schema, side: Side): JsonSchema {
	const converter = requirePeer('@valibot/to-json-schema', 'openApi() with Valibot', requireConverter) as Converter
	return converter.toJsonSchema(schema, {
		target: 'draft-2020-12',
		typeMode: side,
		errorMode: 'ignore',
		overrideSchema: ({valibotSchema}: {valibotSchema: ValibotSchema}) =>
			valibotSchema.type === 'date' ? dateSchema : isFile(valibotSchema) ? fileSchema : undefined,
		overrideAction: ({valibotAction}: {valibotAction: {type: string}}) => resultOf(valibotAction.type),
	})
}

const optionalTypes = ['optional', 'exact_optional', 'nullish']

function outline(schema: ValibotSchema): JsonSchema {
	const {type, entries, wrapped, options, rest} = schema
	if (isFile(schema)) return fileSchema
	if (type === 'string' || type === 'number' || type === 'boolean' || type === 'null') return {type}
	if (type === 'literal') return {const: schema.literal}
	if (type === 'picklist' || type === 'enum') return {enum: options}
	if (type === 'array') return {type, items: outline(schema.item)}
	if (type === 'record') return {type: 'object', additionalProperties: outline(schema.value)}
	if (type === 'nullable' || type === 'nullish') return {anyOf: [outline(wrapped), {type: 'null'}]}
	if (wrapped) return outline(wrapped)
	if (options) return {[type === 'intersect' ? 'allOf' : 'anyOf']: options.map(outline)}
	if (schema.items) return {type: 'array', prefixItems: schema.items.map(outline), items: rest ? outline(rest) : {}}
	if (!entries) return {}
	return {
		type: 'object',
		properties: Object.fromEntries(Object.entries(entries).map(([name, entry]) => [name, outline(entry)])),
		required: Object.keys(entries).filter(name => !optionalTypes.includes(entries[name]?.type as string)),
		additionalProperties: rest ? outline(rest) : type === 'loose_object',
	}
}

/** The types that a schema takes, without its checks. Requests must be read alike with and without the converter. */
export function valibotOutline(schema: Schema): JsonSchema {
	return outline(schema as unknown as ValibotSchema)
}
