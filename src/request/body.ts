import type {IncomingMessage} from 'node:http'
import type {Readable} from 'node:stream'
import {noop} from '../base/promise.js'
import {type Context, namedContext} from '../core/context.js'
import {whenDone} from '../core/done.js'
import type {Exchange} from '../core/exchange.js'
import {requestScope} from '../core/scope.js'
import {
	type AnyJson,
	bufferFromReq,
	jsonFromReq,
	queryFromReq,
	rawFromReq,
	textFromReq,
	urlEncodedFromReq,
} from '../helpers/from-req.js'
import {type BodyOptions, bodySettings} from '../parse/body-options.js'
import type {Fields} from '../parse/parameters.js'
import {streamBytes} from '../transports/node/body/bytes.js'

/** A getter of a part of the request. It is a context, so only the first call's options count. */
export type BodyGetter<Value> = Context<Value, [options?: BodyOptions]>

function withServerLimit({options: {bodyLimit}}: Exchange, options: BodyOptions | undefined): BodyOptions | undefined {
	return bodyLimit === undefined || options?.bodyLimit !== undefined ? options : {...options, bodyLimit}
}

function bodyGetter<Value>(name: string, read: (req: IncomingMessage, options?: BodyOptions) => Value) {
	return namedContext(name, (options?: BodyOptions) => {
		const {exchange} = requestScope(name)
		return read(exchange.req, withServerLimit(exchange, options))
	})
}

/** The body of any type, inflated, or `undefined` if there is none. */
export const getBuffer: BodyGetter<Buffer | undefined> = bodyGetter('getBuffer', bufferFromReq)

/** The parsed body if its type is `application/json` or ends in `+json`, else `undefined`. */
export const getJson: BodyGetter<AnyJson> = bodyGetter('getJson', jsonFromReq)

/** The body if its type is `application/octet-stream`, else `undefined`. */
export const getRaw: BodyGetter<Buffer | undefined> = bodyGetter('getRaw', rawFromReq)

/** The decoded body if its type is `text/plain`, else `undefined`. */
export const getText: BodyGetter<string | undefined> = bodyGetter('getText', textFromReq)

/** The parsed body if it is a URL-encoded form, else `undefined`. */
export const getUrlEncoded: BodyGetter<Fields | undefined> = bodyGetter('getUrlEncoded', urlEncodedFromReq)

/** The parsed query. A repeated key gives an array, and brackets in a key nest. */
export const getQuery: BodyGetter<Fields> = bodyGetter('getQuery', queryFromReq)

/** The body as a stream, inflated and limited, for what is too large to hold. It can be had only once. */
export function getBodyStream(options?: Pick<BodyOptions, 'bodyLimit'>): Readable {
	const {exchange} = requestScope('getBodyStream()')
	const stream = streamBytes(exchange.req, bodySettings('A body getter', withServerLimit(exchange, options)).bodyLimit)
	// A reader learns of a failure through its own listener. Without one, the client could end the process.
	stream.on('error', noop)
	whenDone(exchange, () => stream.readableDidRead || stream.readableFlowing !== null || stream.destroy())
	return stream
}
