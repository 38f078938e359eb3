import {Readable} from 'node:stream'
import type {StandardSchemaV1} from '@standard-schema/spec'
import {checkOptions, isThenable, rules, runSchema} from '../../helpers/index.js'
import {
	DxError,
	getReply,
	getRoute,
	getStatus,
	hasReply,
	type PendingReply,
	type ReplyOptions,
	setEmpty,
	setJson,
} from '../../index.js'
import {conclude} from './input.js'
import type {ResponseSchemas} from './types.js'

const replyRules = {headers: rules.any}

/** What `reply` makes. */
export class ChosenReply {
	readonly status: number
	readonly body: unknown
	readonly headers: ReplyOptions['headers']

	constructor(status: number, body?: unknown, options?: Pick<ReplyOptions, 'headers'>) {
		this.status = status
		this.body = body
		this.headers = checkOptions('reply()', options, replyRules).headers
	}
}

function badReply(problem: string): DxError {
	const route = getRoute()
	return new DxError('DX_INVALID_REPLY', `The endpoint ${route?.method} ${route?.pattern} ${problem}`)
}

function answeredItself(earlier: PendingReply | undefined): boolean {
	if (earlier === undefined) return hasReply()
	const current = getReply()
	return current?.kind !== earlier.kind || current.body !== earlier.body
}

/** As JSON these would be `{}` or a list of numbers. */
function isRawBody(body: unknown): boolean {
	if (typeof body !== 'object' || body === null) return false
	const tag = (body as {[Symbol.toStringTag]?: string})[Symbol.toStringTag]
	return (
		body instanceof Readable || (tag !== undefined && /^(?:Response|ReadableStream|Blob|File|Uint8Array)$/.test(tag))
	)
}

function setBody(body: unknown, options: ReplyOptions): void {
	if (isRawBody(body)) {
		throw badReply('returned bytes, a stream or a Response. Call a setter such as setBuffer(), and return nothing')
	}
	if (body === undefined) setEmpty(options)
	else setJson(body, options)
}

function check(schema: StandardSchemaV1, body: unknown): ReturnType<typeof runSchema> {
	try {
		return isThenable(body) ? body.then(value => runSchema(schema, value)) : runSchema(schema, body)
	} catch (error) {
		return Promise.reject(error)
	}
}

/** Sends what the schema leaves of `body`. Gives a promise only if there is something to wait for. */
function setChecked(schema: StandardSchemaV1, body: unknown, options: ReplyOptions): Promise<void> | void {
	const checking = check(schema, body)
	if (!isThenable(checking) && !checking.issues && !isThenable(checking.value)) return setBody(checking.value, options)
	return conclude(checking).then(
		stripped => setBody(stripped, options),
		error => {
			// The client is not at fault, and must not learn what the reply held.
			throw error?.code === 'DX_INVALID_INPUT'
				? badReply(`gave a ${options.status} that fails its schema: ${error.message}`)
				: error
		},
	)
}

/** Makes the function that turns a handler's result into the reply. `earlier` is what was set before the handler. */
export function replySender(responses: ResponseSchemas | undefined) {
	// Whole numbers come first to last as keys.
	const success = Object.keys(responses ?? {})
		.map(Number)
		.find(status => status <= 208)

	return (result: unknown, earlier: PendingReply | undefined): Promise<void> | void => {
		if (result === undefined && answeredItself(earlier)) return
		const isChosen = result instanceof ChosenReply
		const body = isChosen ? result.body : result
		const status = isChosen ? result.status : (getStatus() ?? success)
		const options = {status, headers: isChosen ? result.headers : undefined}
		if (responses === undefined) return setBody(body, options)

		const isDeclared = status !== undefined && status in responses
		// A status from `setStatus` need not be declared, but it must not let a body past the schemas.
		if (result === undefined && status !== undefined && !isDeclared) return setEmpty()
		const schema = responses[(isChosen || isDeclared ? status : success) as number]
		if (schema === undefined) throw badReply(`answered with ${status ?? 200}, which is not among its responses`)
		if (schema === null) return setEmpty(options)
		return setChecked(schema as StandardSchemaV1, body, options)
	}
}
