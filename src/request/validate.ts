import type {StandardSchemaV1} from '@standard-schema/spec'
import {DxError, HttpError, kindOf} from '../base/errors.js'
import {runSchema} from '../base/schema.js'

/** One thing that is wrong with an input. The 400 of `validate` has a list of them as its `details`. */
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
 * Checks `value`, which may be a promise, with any Standard Schema. Gives the typed output, or throws a 400.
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
		const message = `validate() needs a Standard Schema, as Zod, Valibot and ArkType make, not ${kindOf(schema)}`
		throw new DxError('DX_BAD_ARGUMENT', message)
	}
	const result = await runSchema(schema, input)
	if (!result.issues) return result.value
	// Not `map`, since ArkType's list is a subclass of Array.
	const details = Array.from(result.issues, toIssue)
	throw new HttpError(400, summarise(details), {code: 'DX_INVALID_INPUT', details})
}
