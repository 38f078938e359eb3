import {type JsonSchema, mapSubschemas, nameInRef, type Side} from './json-schema.js'

const refPrefix = '#/components/schemas/'
/** What Zod, Valibot and ArkType call a recursive schema that has no name. */
const madeUpName = /^(?:__schema|intersection|union)?\d*$/

/** Valibot passes an `id` on from its metadata, and ArkType only a title. */
function givenName({id, title, properties}: JsonSchema): string | undefined {
	return typeof id === 'string' ? id : properties && title
}

function mapRefs(schema: JsonSchema, $defs: object | undefined, change: (key: string) => string): JsonSchema {
	const copy = mapSubschemas(schema, inner => mapRefs(inner, $defs, change))
	const key = typeof copy.$ref === 'string' ? nameInRef(copy.$ref, $defs) : undefined
	if (key !== undefined) copy.$ref = change(key)
	return copy
}

function refTo(key: string): JsonSchema {
	return {$ref: `#/$defs/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`}
}

interface Definition {
	name: string
	schema: JsonSchema
}

/** Takes a converted schema apart into its root and, by the key in their references, its named and recursive parts. */
function split({$schema: _, $defs = {}, ...whole}: JsonSchema, piece: JsonSchema | undefined) {
	const parts = new Map<string, Definition>()
	const define = (key: string, {id, ...schema}: JsonSchema) => {
		const name = madeUpName.test(key) || key[0] === '#' ? givenName({id, ...schema}) : key
		parts.set(key, {name: name ?? 'Schema', schema: mapSubschemas(schema, lift)})
	}
	// Valibot writes a recursive schema out once more where it is first used.
	const keys = new Map(Object.entries($defs).map(([key, schema]) => [JSON.stringify(schema), key]))
	const lift = (schema: JsonSchema): JsonSchema => {
		const text = JSON.stringify(schema)
		const isNamed = givenName(schema) !== undefined
		if (keys.has(text) && (isNamed || text.includes('"$ref"'))) return refTo(keys.get(text) as string)
		if (!isNamed) return mapSubschemas(schema, lift)
		const key = `#${keys.size}`
		keys.set(text, key)
		define(key, schema)
		return refTo(key)
	}

	for (const [key, schema] of Object.entries<JsonSchema>($defs)) define(key, schema)
	const isRecursive = JSON.stringify([whole, $defs]).includes('"$ref":"#"')
	if (isRecursive) define('', whole)
	return {root: lift(piece ?? (isRecursive ? {$ref: '#'} : whole)), parts}
}

/** Equal for two definitions that mean the same, whatever the keys of those they refer to. */
function fingerprint(start: string, parts: Map<string, Definition>, $defs: object | undefined): string {
	const keys = [start]
	const placeOf = (key: string) => String(keys.includes(key) ? keys.indexOf(key) : keys.push(key) - 1)
	const texts: unknown[] = []
	for (const key of keys) texts.push(parts.get(key)?.name, mapRefs(parts.get(key)?.schema ?? {}, $defs, placeOf))
	return JSON.stringify(texts)
}

/** The schemas of a document that have names. Each is there once, however many endpoints use it. */
export class Components {
	readonly schemas = new Map<string, JsonSchema>()
	private readonly names = new Map<string, string>()

	/** Moves the named and recursive parts of a converted schema here, or of one `piece` of it, and gives what is left. */
	add(converted: JsonSchema, side: Side, piece?: JsonSchema): JsonSchema {
		const {root, parts} = split(converted, piece)
		const link = (schema: JsonSchema) => mapRefs(schema, converted.$defs, key => refPrefix + nameOf(key))
		const nameOf = (key: string): string => {
			const print = fingerprint(key, parts, converted.$defs)
			let name = this.names.get(print)
			if (name === undefined) {
				const part = parts.get(key) ?? {name: key, schema: {}}
				name = this.freeName(part.name, side)
				this.names.set(print, name)
				// The name is taken first, since the schema may lead back to itself.
				this.schemas.set(name, {}).set(name, link(part.schema))
			}
			return name
		}
		return link(root)
	}

	/** What a schema takes often differs from what it gives, and then both need a name. */
	private freeName(wanted: string, side: Side): string {
		const plain = wanted.replace(/[^\w.-]+/g, '_')
		const base = side === 'input' && this.schemas.has(plain) ? `${plain}Input` : plain
		let name = base
		for (let count = 2; this.schemas.has(name); count++) name = base + count
		return name
	}
}
