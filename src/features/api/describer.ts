import {DxError} from '../../index.js'
import {Components} from './components.js'
import {alternatives, fieldsOf, fileSchema, type JsonSchema, type Side, standardJsonSchema} from './json-schema.js'
import type {OpenApiOptions} from './openapi-types.js'
import {isJsonType} from './responses.js'
import type {Schema} from './schema-types.js'
import {valibotJsonSchema} from './valibot.js'

/** Describes the schemas of one document, and gathers their components. */
export class Describer {
	readonly components = new Components()
	private readonly custom: OpenApiOptions['toJsonSchema']
	private readonly converted = {input: new Map<Schema, JsonSchema>(), output: new Map<Schema, JsonSchema>()}

	constructor(custom: OpenApiOptions['toJsonSchema']) {
		this.custom = custom
	}

	convert(schema: Schema, side: Side): JsonSchema {
		const {vendor} = schema['~standard']
		const converted =
			this.converted[side].get(schema) ??
			this.custom?.(schema, side) ??
			standardJsonSchema(schema, side) ??
			(vendor === 'valibot' ? valibotJsonSchema(schema, side) : undefined)
		if (converted === undefined) {
			const message = `This ${vendor} schema has no JSON Schema. Convert it in the option toJsonSchema of openApi()`
			throw new DxError('DX_NO_JSON_SCHEMA', message)
		}
		this.converted[side].set(schema, converted)
		return converted
	}

	/** A body of a media type, as it stands in the document. */
	body(type: string, schema: Schema | undefined, side: Side): JsonSchema {
		if (schema) return this.components.add(this.convert(schema, side), side)
		return isJsonType(type) ? {} : type.startsWith('text/') ? {type: 'string'} : fileSchema
	}

	/** The fields of an object's schema. `describe` gives one of them as it stands in the document. */
	fields(schema: Schema | undefined) {
		const root = schema ? this.convert(schema, 'input') : {}
		return Array.from(fieldsOf(alternatives(root, root)), ([name, field]) => {
			const takes = (type: string) =>
				alternatives(field.schema, root).some(choice => [choice.type].flat().includes(type))
			return {
				name,
				required: field.required,
				isObject: takes('object'),
				isList: takes('array'),
				describe: () => ({
					description: field.schema.description as string | undefined,
					schema: this.components.add(root, 'input', field.schema),
				}),
			}
		})
	}
}
