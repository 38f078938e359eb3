import type {StandardSchemaV1} from '@standard-schema/spec'
import type {MaybePromise} from './promise.js'

interface ZodResult {
	data?: unknown
	error?: {issues: StandardSchemaV1.Issue[]}
}

interface ZodSchema {
	safeParse(value: unknown): ZodResult
	safeParseAsync?(value: unknown): Promise<ZodResult>
}

/** A schema or a check of Zod 4, as it describes itself to libraries. */
interface ZodPart {
	_zod?: {def: {type?: string; check?: string; transform?: unknown; fn?: unknown}}
}

const plainKinds = new Set(
	`any unknown never void null undefined string number nan bigint boolean date file literal enum template_literal
	object array tuple record map set union intersection optional nullable nonoptional default readonly pipe
	less_than greater_than multiple_of number_format bigint_format min_size max_size size_equals
	min_length max_length length_equals string_format mime_type overwrite`.split(/\s+/),
)

/** The getters of a recursive schema may make new parts without end. */
const mostParts = 1000

/** Whether no part of a schema can make Zod wait, as a refinement or a transform can. In any doubt the answer is no. */
function isPlain(part: unknown, seen: Set<unknown>): boolean {
	const def = (part as ZodPart | undefined)?._zod?.def
	if (def === undefined) return false
	if (seen.has(part)) return true
	if (seen.add(part).size > mostParts || def.transform || def.fn || !plainKinds.has(def.check ?? def.type ?? ''))
		return false
	// To read a default would call the function that makes it.
	const members = Object.keys(def).flatMap(key => (key === 'defaultValue' ? [] : Reflect.get(def, key)))
	const inner = members.concat(Object.values(Reflect.get(def, 'shape') ?? {}))
	return inner.every(member => !(member as ZodPart | undefined)?._zod || isPlain(member, seen))
}

const verdicts = new WeakMap<object, boolean>()

function fromZod({data, error}: ZodResult): StandardSchemaV1.Result<unknown> {
	return error ? {issues: error.issues} : {value: data}
}

/** Validates with any Standard Schema. Unlike `validate`, it returns the issues instead of throwing a 400. */
export function runSchema(schema: StandardSchemaV1, value: unknown): MaybePromise<StandardSchemaV1.Result<unknown>> {
	const standard = schema['~standard']
	const zod = schema as unknown as ZodSchema
	if (standard.vendor !== 'zod' || !zod.safeParseAsync) return standard.validate(value)
	// Zod's `validate` runs an async check twice and drops the first promise, whose rejection would end the process.
	// But it is much quicker when it need not be ready to wait.
	let verdict = verdicts.get(schema)
	if (verdict === undefined) {
		verdict = isPlain(schema, new Set())
		verdicts.set(schema, verdict)
	}
	return verdict ? fromZod(zod.safeParse(value)) : zod.safeParseAsync(value).then(fromZod)
}
