import {
	alternatives,
	fieldsOf,
	hasFile,
	type JsonSchema,
	mapSubschemas,
	someInner,
	standardJsonSchema,
} from './json-schema.js'
import type {Schema} from './schema-types.js'
import {booleanIn, numberIn, structureIn} from './spellings.js'
import {valibotOutline} from './valibot.js'
import {isZod4, zodOutline} from './zod.js'

function valuesOf(schema: JsonSchema): unknown[] | undefined {
	return 'const' in schema ? [schema.const] : schema.enum
}

/** A fixed text does not count as `string`, so that `'all' | number` still reads a number. */
function typesOf(schema: JsonSchema): string[] {
	const fixed = valuesOf(schema)?.map(value => (value === null ? 'null' : typeof value))
	if (fixed) return fixed.filter(type => type !== 'string')
	return [schema.type ?? 'any'].flat().map(type => (type === 'integer' ? 'number' : type))
}

function isFields(value: unknown): value is Record<string, unknown> {
	return typeof value === 'object' && value !== null && !Array.isArray(value) && !(Symbol.toStringTag in value)
}

function takesNumberedKeys({additionalProperties, patternProperties, properties = {}}: JsonSchema): boolean {
	return Boolean(additionalProperties || patternProperties) || Object.keys(properties).some(key => /^\d+$/.test(key))
}

/**
 * The types that a schema takes. Params, queries, headers and forms hold only text, and cannot tell one value from
 * a list of one, so their shape says what was meant. What does not fit is left for the schema to refuse.
 */
export class Shape {
	/** Whether nothing is known of the schema. */
	readonly isUnknown: boolean
	private readonly root: JsonSchema
	private readonly choices: JsonSchema[]
	private readonly types: Set<string>
	private readonly values: Set<unknown>
	// Inner shapes are made on first use, since a schema may be recursive.
	private knownFields: Map<string, {shape: Shape; required: boolean}> | undefined
	private unspelled: [name: string, field: {shape: Shape}][] | undefined
	private holdsRecord: boolean | undefined
	private otherFields: Shape | undefined
	private holdsFile: boolean | undefined
	private readonly items: Shape[] = []
	private readonly tupleLength: number

	constructor(schema: JsonSchema, root = schema) {
		this.root = root
		this.choices = alternatives(schema, root)
		this.types = new Set(this.choices.flatMap(typesOf))
		this.isUnknown = this.types.has('any')
		this.values = new Set(this.choices.flatMap(choice => valuesOf(choice) ?? []))
		this.tupleLength = Math.max(0, ...this.choices.map(choice => choice.prefixItems?.length ?? 0))
	}

	get hasFile(): boolean {
		this.holdsFile ??= hasFile(this.root)
		return this.holdsFile
	}

	/** Whether an object inside may have numbers as its keys. */
	get hasRecord(): boolean {
		this.holdsRecord ??= someInner(this.root, takesNumberedKeys)
		return this.holdsRecord
	}

	get takesRecord(): boolean {
		return this.types.has('object') && !this.types.has('array')
	}

	get takesList(): boolean {
		return this.types.has('array') && !this.types.has('string') && !this.isUnknown
	}

	/** Whether the schema may want keys besides those of `fields`. */
	get isOpen(): boolean {
		return this.isUnknown || this.choices.some(({additionalProperties: others}) => others)
	}

	get fields(): Map<string, {shape: Shape; required: boolean}> {
		this.knownFields ??= new Map(
			Array.from(fieldsOf(this.choices), ([name, {schema, required}]) => [
				name,
				{shape: new Shape(schema, this.root), required},
			]),
		)
		return this.knownFields
	}

	/** Gives `value` with the types that the schema takes, where its text allows. */
	fit(value: unknown, mayWrap = true): unknown {
		const {types} = this
		if (value === undefined || this.isUnknown) return value
		if (Array.isArray(value)) return this.fitList(value)
		if (typeof value === 'string') {
			const read = this.read(value)
			if (read !== undefined) return read
		} else if (isFields(value)) {
			if (types.has('object')) return this.fitFields(value)
		} else if (types.has('string')) return value
		// Only once, or a recursive list would wrap it for ever.
		if (!mayWrap || !types.has('array')) return value
		return this.split(value).map((item, index) => this.item(index).fit(item, false))
	}

	/** What a text stands for, or `undefined` if the schema takes nothing that is spelled so. */
	private read(text: string): unknown {
		const {types} = this
		if (this.takesText(text)) return text
		const plain =
			(types.has('number') ? numberIn(text) : undefined) ?? (types.has('boolean') ? booleanIn(text) : undefined)
		if (plain !== undefined) return plain
		const takesArray = types.has('array') && !this.item(0).takesText(text)
		const structure = takesArray || types.has('object') ? structureIn(text) : undefined
		return (Array.isArray(structure) ? takesArray : types.has('object')) ? structure : undefined
	}

	/** The items of a list that came as one value. A comma parts them, unless an item can hold it. */
	private split(value: unknown): unknown[] {
		if (typeof value !== 'string' || this.item(0).read(value) !== undefined) return [value]
		// Swagger UI joins objects with commas too.
		const objects = this.item(0).types.has('object') ? structureIn(`[${value}]`) : undefined
		return (objects as unknown[] | undefined) ?? value.split(',').map(item => item.trim())
	}

	private fitList(items: unknown[]): unknown {
		const ticked = this.types.has('boolean') && !this.types.has('array') && booleanIn(items)
		return ticked || items.map((item, index) => this.item(index).fit(item))
	}

	/** Whether it takes an object that has no spelling in text. `depth` ends the search of a recursive one. */
	private takesEmptyObject(depth = 0): boolean {
		if (!this.takesRecord || depth > 8) return false
		return [...this.fields.values()].every(({shape, required}) => !required || shape.mayBeUnspelled(depth + 1))
	}

	private mayBeUnspelled(depth = 0): boolean {
		return this.types.has('null') || this.takesList || this.takesEmptyObject(depth)
	}

	private takesText(text: string): boolean {
		return this.types.has('string') || this.values.has(text) || this.isUnknown
	}

	private fitFields(given: Record<string, unknown>): Record<string, unknown> {
		const fitted: Record<string, unknown> = {}
		for (const name of Object.keys(given)) {
			const shape = this.field(name)
			// An input that is left blank sends an empty text.
			const isBlank = given[name] === '' && !shape.takesText('')
			if (!isBlank) fitted[name] = shape.fit(given[name])
			else if (shape.types.has('null')) fitted[name] = null
		}
		// Text has no spelling for null, an empty list or an empty object but to leave the key out.
		this.unspelled ??= [...this.fields].filter(([, {shape, required}]) => required && shape.mayBeUnspelled())
		for (const [name, {shape}] of this.unspelled) {
			if (Object.hasOwn(fitted, name)) continue
			fitted[name] = shape.types.has('null') ? null : shape.takesList ? [] : shape.fitFields({})
		}
		return fitted
	}

	private inner(pick: (choice: JsonSchema) => JsonSchema | undefined): Shape {
		const anyOf = this.choices.map(pick).filter(Boolean)
		return new Shape(anyOf.length > 0 ? {anyOf} : {}, this.root)
	}

	field(name: string): Shape {
		this.otherFields ??= this.inner(choice => choice.additionalProperties)
		return this.fields.get(name)?.shape ?? this.otherFields
	}

	item(index: number): Shape {
		const place = Math.min(index, this.tupleLength)
		this.items[place] ??= this.inner(choice => choice.prefixItems?.[place] ?? choice.items)
		return this.items[place]
	}
}

const shapes = new WeakMap<Schema, Shape>()

/** Effect lists `null` for an optional field, as its JSON form of `undefined`, and then refuses it. */
function withoutOptionalNull(schema: JsonSchema): JsonSchema {
	const copy = mapSubschemas(schema, withoutOptionalNull)
	for (const [name, field] of Object.entries<JsonSchema>(copy.properties ?? {})) {
		if (!copy.required?.includes(name) && field.anyOf?.at(-1)?.type === 'null') field.anyOf = field.anyOf.slice(0, -1)
	}
	return copy
}

function outlineOf(schema: Schema): JsonSchema {
	try {
		const {vendor} = schema['~standard']
		if (vendor === 'valibot' && 'kind' in schema) return valibotOutline(schema)
		const described = standardJsonSchema(schema, 'input', true)
		if (described === undefined) return isZod4(schema) ? zodOutline(schema) : {}
		return vendor === 'effect' ? withoutOptionalNull(described) : described
	} catch {
		// A schema that cannot be described can still validate.
		return {}
	}
}

/** Worked out on first use, which keeps the start of a large app short. */
export function shapeOf(schema: Schema): Shape {
	let shape = shapes.get(schema)
	if (shape === undefined) {
		shape = new Shape(outlineOf(schema))
		shapes.set(schema, shape)
	}
	return shape
}
