import type {StandardSchemaV1} from '@standard-schema/spec'
import type {MaybePromise} from './promise.js'

interface ZodSchema {
	safeParseAsync?(value: unknown): Promise<{data?: unknown; error?: {issues: StandardSchemaV1.Issue[]}}>
}

/** Validates with any Standard Schema. Unlike `validate`, it gives the issues in place of throwing a 400. */
export function runSchema(schema: StandardSchemaV1, value: unknown): MaybePromise<StandardSchemaV1.Result<unknown>> {
	const standard = schema['~standard']
	// Zod's `validate` runs an async check twice and drops the first promise, whose rejection would end the process.
	const parsing = standard.vendor === 'zod' ? (schema as ZodSchema).safeParseAsync?.(value) : undefined
	return parsing?.then(({data, error}) => (error ? {issues: error.issues} : {value: data})) ?? standard.validate(value)
}
