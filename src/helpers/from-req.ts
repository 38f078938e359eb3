import type {IncomingMessage} from 'node:http'
import {leftoverBytes, type RequestWithBody, readBytes, wasReadElsewhere} from './body-bytes.js'
import {type BodyOptions, type BodySettings, bodySettings} from './body-options.js'
import {hasBody} from './body-source.js'
import {charsetOf, decodeText} from './charset.js'
import {mediaTypeOf} from './headers.js'
import {parseJson} from './json.js'
import {type Fields, parseForm, parseQuery} from './parameters.js'
import {splitTarget} from './path.js'

/** Parsed JSON, of which nothing is known until it is validated. */
// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, so that `const {name} = await getJson()` compiles
export type AnyJson = any

interface Format<Value> {
	accepts(type: string): boolean
	parse(bytes: Buffer, charset: string | undefined, settings: BodySettings): Value
}

const json: Format<AnyJson> = {
	accepts: type => type === 'application/json' || type.endsWith('+json'),
	parse: (bytes, charset, settings) => parseJson(text.parse(bytes, charset, settings), settings.jsonDepthLimit),
}
const raw: Format<Buffer> = {accepts: type => type === 'application/octet-stream', parse: bytes => bytes}
const text: Format<string> = {
	accepts: type => type === 'text/plain',
	parse: (bytes, charset) => decodeText(bytes, charsetOf(bytes, charset)),
}
const form: Format<Fields> = {accepts: type => type === 'application/x-www-form-urlencoded', parse: parseForm}

function readAs<Value>(format: Format<Value>, req: RequestWithBody, options?: BodyOptions): Promise<Value | undefined> {
	const settings = bodySettings(options)
	if (!hasBody(req)) return Promise.resolve(undefined)
	const {type, charset} = mediaTypeOf(req)
	if (!format.accepts(type)) return Promise.resolve(undefined)
	// A body parser that ran earlier has left the value, though not the bytes.
	if (wasReadElsewhere(req) && req.body !== undefined && !leftoverBytes(req)) return Promise.resolve(req.body as Value)
	return readBytes(req, settings.bodyLimit).then(bytes => bytes && format.parse(bytes, charset, settings))
}

/** The body of any type, inflated, or `undefined` if there is none. */
export function bufferFromReq(req: IncomingMessage, options?: BodyOptions): Promise<Buffer | undefined> {
	return readBytes(req, bodySettings(options).bodyLimit)
}

/** The parsed body if its type is `application/json` or ends in `+json`, else `undefined`. */
export function jsonFromReq(req: IncomingMessage, options?: BodyOptions): Promise<AnyJson> {
	return readAs(json, req, options)
}

/** The body if its type is `application/octet-stream`, else `undefined`. */
export function rawFromReq(req: IncomingMessage, options?: BodyOptions): Promise<Buffer | undefined> {
	return readAs(raw, req, options)
}

/** The decoded body if its type is `text/plain`, else `undefined`. */
export function textFromReq(req: IncomingMessage, options?: BodyOptions): Promise<string | undefined> {
	return readAs(text, req, options)
}

/** The parsed body if it is a URL-encoded form, else `undefined`. */
export function urlEncodedFromReq(req: IncomingMessage, options?: BodyOptions): Promise<Fields | undefined> {
	return readAs(form, req, options)
}

/** The parsed query of the request's URL. */
export function queryFromReq(req: IncomingMessage, options?: BodyOptions): Fields {
	return parseQuery(splitTarget(req.url ?? '/').search.slice(1), bodySettings(options))
}
