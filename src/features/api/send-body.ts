import {kindOf} from '../../helpers/index.js'
import {
	getReplyHeaders,
	type ReplyOptions,
	setBuffer,
	setEmpty,
	setJson,
	setNodeStream,
	setText,
	setWebStream,
} from '../../index.js'
import {isAsyncIterable, isRawBody} from './body-kinds.js'
import {badReply} from './reply-check.js'
import {isJsonType, isOfType, plainJson} from './responses.js'

/** The headers that the reply will have, by lower-case name. */
export function headersOf({headers = {}}: ReplyOptions): Record<string, string> {
	const own = Symbol.iterator in headers ? [...(headers as Headers)] : Object.entries(headers)
	const all = [...Object.entries(getReplyHeaders()), ...own].filter(([, value]) => value !== undefined)
	return Object.fromEntries(all.map(([name, value]) => [name.toLowerCase(), [value].flat().join(', ')]))
}

export function sendJson(body: unknown, type: string, options: ReplyOptions): void {
	if (isRawBody(body)) {
		throw badReply(
			'returned bytes, a stream or a Response as JSON. Call a setter such as setBuffer(), or declare content()',
		)
	}
	if (body === undefined) setEmpty(options)
	else if (type !== plainJson) setJson(body, {...options, type})
	// The handler may have named another type itself.
	else if (typeof body === 'string' && !isJsonType(headersOf(options)['content-type'] ?? type)) setText(body, options)
	else setJson(body, options)
}

/** The type to send. For one such as `image/*`, the handler's header or its `Blob` must say which. */
function exactType(declared: string, body: unknown, options: ReplyOptions): string {
	if (!declared.includes('*')) return declared
	const type = headersOf(options)['content-type'] || (body instanceof Blob && body.type) || 'application/octet-stream'
	if (!isOfType(type, declared)) throw badReply(`returned a body of the type ${type} where ${declared} is declared`)
	return type
}

export function sendRaw(body: unknown, declared: string, given: ReplyOptions): void {
	const options = {...given, type: exactType(declared, body, given)}
	if (typeof body === 'string') setText(body, options)
	else if (ArrayBuffer.isView(body) || body instanceof ArrayBuffer) setBuffer(body, options)
	else if (body instanceof Blob) setWebStream(body.stream(), options)
	else if (body instanceof ReadableStream) setWebStream(body, options)
	else if (isAsyncIterable(body)) setNodeStream(body as AsyncIterable<string>, options)
	else throw badReply(`must return text, bytes, a Blob or a stream as ${declared}, not ${kindOf(body)}`)
}
