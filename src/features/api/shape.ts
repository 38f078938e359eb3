import {alternatives, fieldsOf, hasFile, type JsonSchema, standardJsonSchema} from './json-schema.js'
import type {Schema} from './types.js'
import {valibotOutline} from './valibot.js'

const decimal = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i
/** A checkbox without a value sends `on`. */
const booleans = new Map(Object.entries({true: true, on: true, 1: true, false: false, 0: false}))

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
		if (Array.isArray(value)) return value.map((item, index) => this.item(index).fit(item))
		if (typeof value === 'string') {
			if (this.takesText(value)) return value
			if (types.has('number') && decimal.test(value)) return Number(value)
			if (types.has('boolean') && booleans.has(value)) return booleans.get(value)
		} else if (isFields(value)) {
			if (types.has('object')) return this.fitFields(value)
		} else if (types.has('string')) return value
		// Only once, or a recursive list would wrap it for ever.
		return mayWrap && types.has('array') ? [this.item(0).fit(value, false)] : value
	}

	private takesText(text: string): boolean {
		return this.types.has('string') || this.values.has(text) || this.isUnknown
	}

	private fitFields(given: Record<string, unknown>): Record<string, unknown> {
		const fitted: Record<string, unknown> = {}
		for (const name of Object.keys(given)) {
			const shape = this.fields.get(name)?.shape ?? this.other()
			// An input that is left blank sends an empty text.
			const isBlank = given[name] === '' && !shape.takesText('')
			if (!isBlank) fitted[name] = shape.fit(given[name])
			else if (shape.types.has('null')) fitted[name] = null
		}
		// Text has no spelling for null or an empty list but to leave the key out.
		this.unspelled ??= [...this.fields].filter(
			([, {shape, required}]) => required && (shape.types.has('null') || shape.takesList),
		)
		for (const [name, {shape}] of this.unspelled) {
			if (!Object.hasOwn(fitted, name)) fitted[name] = shape.types.has('null') ? null : []
		}
		return fitted
	}

	private inner(pick: (choice: JsonSchema) => JsonSchema | undefined): Shape {
		const anyOf = this.choices.map(pick).filter(Boolean)
		return new Shape(anyOf.length > 0 ? {anyOf} : {}, this.root)
	}

	private other(): Shape {
		this.otherFields ??= this.inner(choice => choice.additionalProperties)
		return this.otherFields
	}

	private item(index: number): Shape {
		const place = Math.min(index, this.tupleLength)
		this.items[place] ??= this.inner(choice => choice.prefixItems?.[place] ?? choice.items)
		return this.items[place]
	}
}

const shapes = new WeakMap<Schema, Shape>()

function outlineOf(schema: Schema): JsonSchema {
	try {
		const isValibot = schema['~standard'].vendor === 'valibot' && 'kind' in schema
		return isValibot ? valibotOutline(schema) : (standardJsonSchema(schema, 'input', true) ?? {})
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
