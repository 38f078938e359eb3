import type {StandardSchemaV1} from '@standard-schema/spec'
import {DxError, HttpError, kindOf} from '../base/errors.js'
import {runSchema} from '../base/schema.js'

/** One problem with an input. The 400 that `validate` throws lists these in its `details`. */
export interface ValidationIssue {
	/** The keys that lead to the value. */
	path: (string | number)[]
	message: string
}

const issuesInMessage = 5

function toIssue({path = [], message}: StandardSchemaV1.Issue): ValidationIssue {
	const keys = Array.from(path, part => (typeof part === 'object' ? part.key : part))
	return {path: keys.map(key => (typeof key === 'number' ? key : String(key))), message}
}

function summarise(issues: ValidationIssue[]): string {
	const lines = issues
		.slice(0, issuesInMessage)
		.map(({path, message}) => (path.length ? `${path.join('.')}: ` : '') + message)
	if (issues.length > lines.length) lines.push(`and ${issues.length - lines.length} more`)
	return lines.join('; ')
}

/**
 * Validates `value`, which may be a promise, with any Standard Schema. Returns the typed output, or throws a 400.
 *
 * @example
 * const order = await validate(Order, getJson())
 */
export async function validate<Schema extends StandardSchemaV1>(
	schema: Schema,
	value: unknown,
): Promise<StandardSchemaV1.InferOutput<Schema>> {
	const input = await value
	if (typeof schema?.['~standard']?.validate !== 'function') {
		const message = `validate() needs a Standard Schema, such as one from Zod, Valibot or ArkType, not ${kindOf(schema)}`
		throw new DxError('DX_BAD_ARGUMENT', message)
	}
	const result = await runSchema(schema, input)
	if (!result.issues) return result.value
	// Not `map`, since ArkType's list is a subclass of Array.
	const details = Array.from(result.issues, toIssue)
	throw new HttpError(400, summarise(details), {code: 'DX_INVALID_INPUT', details})
}
