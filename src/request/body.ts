import type {Readable} from 'node:stream'
import {noop} from '../base/promise.js'
import {warnOnce} from '../base/warn.js'
import {type Context, defineContext} from '../core/context.js'
import {whenOver} from '../core/done.js'
import type {Exchange} from '../core/exchange.js'
import {requestScope} from '../core/scope.js'
import type {Transport} from '../core/transport.js'
import {type AnyJson, type Format, form, json, raw, readAs, text} from '../parse/body.js'
import {
	type BodyOptions,
	type BodySettings,
	bodySettings,
	limitedTo,
	type TypedBodyOptions,
	typedBodySettings,
} from '../parse/body-options.js'
import {type Fields, parseQuery} from '../parse/parameters.js'
import {splitTarget} from '../parse/path.js'
import {forgetLargeBody} from './forget-body.js'

/** A getter for a part of the request. It is a context, so it uses only the options of its first call. */
export type BodyGetter<Value, Options = BodyOptions> = Context<Value, [options?: Options]>

function settingsFor(
	{options: {bodyLimit}}: Exchange,
	owner: string,
	options?: BodyOptions,
	settle = bodySettings,
): BodySettings {
	return settle(owner, options, limitedTo(owner, options?.bodyLimit === undefined ? bodyLimit : undefined))
}

/** A body can be read only once, so a request's jobs share what it has read. */
const shared = {isShared: true}

function bodyGetter<Value>(
	name: string,
	read: (transport: Transport, settings: BodySettings) => Value,
	settle = bodySettings,
) {
	const owner = `${name}()`
	return defineContext(
		name,
		(options?: BodyOptions) => {
			const {exchange} = requestScope(name)
			const value = read(exchange.transport, settingsFor(exchange, owner, options, settle))
			forgetLargeBody(exchange)
			return value
		},
		shared,
	)
}

function typedGetter<Value>(name: string, format: Format<Value>): BodyGetter<Value | undefined, TypedBodyOptions> {
	return bodyGetter(name, (transport, settings) => readAs(format, transport.body, settings), typedBodySettings)
}

const jsonWithAdvice: Format<AnyJson> = {
	...json,
	onOtherType(type, body) {
		if (!form.accepts(type) || !body.header('user-agent')?.startsWith('curl/')) return
		const advice = "curl -d sends a form's Content-Type. Use curl --json, or add -H 'Content-Type: application/json'."
		warnOnce('DX_NOT_JSON', `getJson() returned undefined, because the request body was sent as a form. ${advice}`)
	},
}

/** Returns the decompressed body of any type, or `undefined` if there is none. */
export const getBuffer: BodyGetter<Buffer | undefined> = bodyGetter('getBuffer', (transport, {bodyLimit}) =>
	transport.body.read(bodyLimit),
)

/** Returns the parsed body if its type is `application/json` or ends in `+json`, and otherwise `undefined`. */
export const getJson: BodyGetter<AnyJson, TypedBodyOptions> = typedGetter('getJson', jsonWithAdvice)

/** Returns the body if its type is `application/octet-stream`, and otherwise `undefined`. */
export const getRaw: BodyGetter<Buffer | undefined, TypedBodyOptions> = typedGetter('getRaw', raw)

/** Returns the body as text if its type is `text/plain`, and otherwise `undefined`. */
export const getText: BodyGetter<string | undefined, TypedBodyOptions> = typedGetter('getText', text)

/** Returns the fields of a URL-encoded form, or `undefined` if the body is not one. */
export const getUrlEncoded: BodyGetter<Fields | undefined, TypedBodyOptions> = typedGetter('getUrlEncoded', form)

/** Returns the parsed query string. A repeated key becomes an array, and brackets in a key nest. */
export const getQuery: BodyGetter<Fields> = defineContext('getQuery', (options?: BodyOptions) => {
	const {exchange} = requestScope('getQuery')
	return parseQuery(splitTarget(exchange.transport.url).search.slice(1), settingsFor(exchange, 'getQuery()', options))
})

/**
 * Returns the decompressed body as a stream, for a body that is too large for memory. `bodyLimit` still applies. The
 * body can be streamed only once.
 */
export function getBodyStream(options?: Pick<BodyOptions, 'bodyLimit'>): Readable {
	const {exchange} = requestScope('getBodyStream()')
	const stream = exchange.transport.body.stream(settingsFor(exchange, 'getBodyStream()', options).bodyLimit)
	// A reader learns of a failure through its own listener. Without one, the client could end the process.
	stream.on('error', noop)
	whenOver(exchange, () => stream.readableDidRead || stream.readableFlowing !== null || stream.destroy())
	return stream
}

/** Returns whether the request has a body. */
export function hasBody(): boolean {
	return requestScope('hasBody()').exchange.transport.body.exists
}

/** Returns whether the client has sent the whole body, even if nothing has read it yet. */
export function hasBodyArrived(): boolean {
	return requestScope('hasBodyArrived()').exchange.transport.body.hasArrived
}

/** Returns the `bodyLimit`, in bytes, that applies to this request unless a getter is passed its own. */
export function getBodyLimit(): number {
	return settingsFor(requestScope('getBodyLimit()').exchange, 'dxServer()').bodyLimit
}
