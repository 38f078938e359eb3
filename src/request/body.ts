import type {Readable} from 'node:stream'
import {noop} from '../base/promise.js'
import {warnOnce} from '../base/warn.js'
import {type Context, namedContext} from '../core/context.js'
import {whenDone} from '../core/done.js'
import type {Exchange} from '../core/exchange.js'
import {requestScope} from '../core/scope.js'
import type {Transport} from '../core/transport.js'
import {type AnyJson, type BodySource, type Format, form, json, raw, readAs, text} from '../parse/body.js'
import {type BodyOptions, type BodySettings, bodySettings, limitedTo} from '../parse/body-options.js'
import {type Fields, parseQuery} from '../parse/parameters.js'
import {splitTarget} from '../parse/path.js'
import {WebBody, type WebSource} from '../parse/web-body.js'
import {bodyGetters, forgetLargeBody} from './forget-body.js'

/** A getter of a part of the request. It is a context, so only the first call's options count. */
export type BodyGetter<Value> = Context<Value, [options?: BodyOptions]>

function settingsFor({options: {bodyLimit}}: Exchange, owner: string, options?: BodyOptions): BodySettings {
	return bodySettings(owner, options, limitedTo(owner, options?.bodyLimit === undefined ? bodyLimit : undefined))
}

export function bodyOf(transport: Transport): BodySource {
	return transport.body ?? new WebBody(transport as Transport & WebSource)
}

function bodyGetter<Value>(name: string, read: (transport: Transport, settings: BodySettings) => Value) {
	const owner = `${name}()`
	const getter = namedContext(name, (options?: BodyOptions) => {
		const {exchange} = requestScope(name)
		const value = read(exchange.transport, settingsFor(exchange, owner, options))
		forgetLargeBody(exchange)
		return value
	})
	bodyGetters.add(getter)
	return getter
}

const jsonWithAdvice: Format<AnyJson> = {
	...json,
	onOtherType(type, body) {
		if (!form.accepts(type) || !body.header('user-agent')?.startsWith('curl/')) return
		const advice = "curl -d says that it sends a form: use curl --json, or add -H 'Content-Type: application/json'."
		warnOnce('DX_NOT_JSON', `getJson() gave undefined, because the body's Content-Type is that of a form. ${advice}`)
	},
}

/** The body of any type, inflated, or `undefined` if there is none. */
export const getBuffer: BodyGetter<Buffer | undefined> = bodyGetter('getBuffer', (transport, {bodyLimit}) =>
	bodyOf(transport).read(bodyLimit),
)

/** The parsed body if its type is `application/json` or ends in `+json`, else `undefined`. */
export const getJson: BodyGetter<AnyJson> = bodyGetter('getJson', (transport, settings) =>
	readAs(jsonWithAdvice, bodyOf(transport), settings),
)

/** The body if its type is `application/octet-stream`, else `undefined`. */
export const getRaw: BodyGetter<Buffer | undefined> = bodyGetter('getRaw', (transport, settings) =>
	readAs(raw, bodyOf(transport), settings),
)

/** The decoded body if its type is `text/plain`, else `undefined`. */
export const getText: BodyGetter<string | undefined> = bodyGetter('getText', (transport, settings) =>
	readAs(text, bodyOf(transport), settings),
)

/** The parsed body if it is a URL-encoded form, else `undefined`. */
export const getUrlEncoded: BodyGetter<Fields | undefined> = bodyGetter('getUrlEncoded', (transport, settings) =>
	readAs(form, bodyOf(transport), settings),
)

/** The parsed query. A repeated key gives an array, and brackets in a key nest. */
export const getQuery: BodyGetter<Fields> = namedContext('getQuery', (options?: BodyOptions) => {
	const {exchange} = requestScope('getQuery')
	return parseQuery(splitTarget(exchange.transport.url).search.slice(1), settingsFor(exchange, 'getQuery()', options))
})

/** The body as a stream, inflated and limited, for what is too large to hold. It can be had only once. */
export function getBodyStream(options?: Pick<BodyOptions, 'bodyLimit'>): Readable {
	const {exchange} = requestScope('getBodyStream()')
	const stream = bodyOf(exchange.transport).stream(settingsFor(exchange, 'getBodyStream()', options).bodyLimit)
	// A reader learns of a failure through its own listener. Without one, the client could end the process.
	stream.on('error', noop)
	whenDone(exchange, () => stream.readableDidRead || stream.readableFlowing !== null || stream.destroy())
	return stream
}

/** Whether the request comes with a body. */
export function hasBody(): boolean {
	return bodyOf(requestScope('hasBody()').exchange.transport).exists
}

/** Whether the client has sent all of the body, which need not have been read yet. */
export function hasBodyArrived(): boolean {
	return bodyOf(requestScope('hasBodyArrived()').exchange.transport).hasArrived
}

/** The most bytes that a body getter takes from this request, unless it is given a limit of its own. */
export function getBodyLimit(): number {
	return settingsFor(requestScope('getBodyLimit()').exchange, 'dxServer()').bodyLimit
}
