import type {StandardSchemaV1} from '@standard-schema/spec'
import {isThenable, runSchema} from '../../helpers/index.js'
import {DxError, getRoute} from '../../index.js'
import {isOpaque, isRawBody} from './body-kinds.js'
import type {Schema} from './schema-types.js'
import {type Checked, conclude} from './text.js'
import {encode, isEncoding} from './zod.js'

export function badReply(problem: string): DxError {
	const route = getRoute()
	return new DxError(
		'DX_INVALID_REPLY',
		`${route ? `The endpoint ${route.method} ${route.pattern}` : 'A guard'} ${problem}`,
	)
}

/** Gives a check's value. If it failed, the client is not at fault, and must not learn what the reply held. */
export function concludeReply(checking: Checked | PromiseLike<Checked>, subject: string): Promise<unknown> {
	return conclude(checking).catch(error => {
		throw error?.code === 'DX_INVALID_INPUT'
			? badReply(`returned ${subject} that fails its schema: ${error.message}`)
			: error
	})
}

function check(schema: Schema, body: unknown): Checked | PromiseLike<Checked> {
	try {
		if (isThenable(body)) return body.then(value => check(schema, value))
		return isEncoding(schema) ? encode(schema, body) : runSchema(schema as StandardSchemaV1, body)
	} catch (error) {
		return Promise.reject(error)
	}
}

/** What the schema leaves of `body`. It is a promise only if there is something to wait for. */
export function filtered(schema: Schema | undefined, body: unknown, subject: string): unknown {
	if (schema === undefined) return body
	const checking = check(schema, body)
	return isThenable(checking) || checking.issues ? concludeReply(checking, subject) : checking.value
}

/** As `filtered`, but refuses a stream or the like of which nothing is left, as under a schema of optional fields. */
export function filteredJson(schema: Schema | undefined, body: unknown, subject: string): unknown {
	const filtering = filtered(schema, body, subject)
	if (!isOpaque(body)) return filtering
	return Promise.resolve(filtering).then(value => {
		if (!isRawBody(value) && JSON.stringify(value) !== '{}') return value
		throw badReply(`gave bytes, a stream or an iterator as the JSON of ${subject}`)
	})
}
