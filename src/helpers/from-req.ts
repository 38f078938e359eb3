import type {IncomingMessage} from 'node:http'
import {type BodyOptions, type BodySettings, bodySettings} from '../parse/body-options.js'
import {charsetOf, decodeText} from '../parse/charset.js'
import {mediaTypeOf} from '../parse/headers.js'
import {checkJson, parseJson} from '../parse/json.js'
import {checkFields, type Fields, parseForm, parseQuery} from '../parse/parameters.js'
import {splitTarget} from '../parse/path.js'
import {begunRead, leftoverBytes, type RequestWithBody, readBytes} from '../transports/node/body/bytes.js'
import {hasBody, tooLarge} from '../transports/node/body/flow.js'
import {parsedBody} from '../transports/node/body/parsed.js'

/** Parsed JSON, of which nothing is known until it is validated. */
// biome-ignore lint/suspicious/noExplicitAny: as with JSON.parse, so that `const {name} = await getJson()` compiles
export type AnyJson = any

interface Format<Value> {
	accepts(type: string): boolean
	parse(bytes: Buffer, charset: string | undefined, settings: BodySettings): Value
	/** Checks what another parser has made of the body. Gives `undefined` if that is only its bytes. */
	adopt(value: unknown, settings: BodySettings): Value | undefined
}

const json: Format<AnyJson> = {
	accepts: type => type === 'application/json' || type.endsWith('+json'),
	parse: (bytes, charset, settings) => parseJson(text.parse(bytes, charset, settings), settings.jsonDepthLimit),
	adopt: (value, {jsonDepthLimit}) => (Buffer.isBuffer(value) ? undefined : checkJson(value, jsonDepthLimit)),
}
const raw: Format<Buffer> = {
	accepts: type => type === 'application/octet-stream',
	parse: bytes => bytes,
	adopt: value => (Buffer.isBuffer(value) ? value : undefined),
}
const text: Format<string> = {
	accepts: type => type === 'text/plain',
	parse: (bytes, charset) => decodeText(bytes, charsetOf(bytes, charset)),
	adopt: value => (typeof value === 'string' ? value : undefined),
}
const form: Format<Fields> = {
	accepts: type => type === 'application/x-www-form-urlencoded',
	parse: parseForm,
	adopt(value, settings) {
		if (typeof value === 'string') return parseForm(Buffer.from(value), undefined, settings)
		return Buffer.isBuffer(value) ? undefined : checkFields(value as Fields, settings)
	},
}

function readAs<Value>(format: Format<Value>, req: RequestWithBody, options?: BodyOptions): Promise<Value | undefined> {
	const settings = bodySettings('A body getter', options)
	if (!hasBody(req)) return Promise.resolve(undefined)
	const {type, charset} = mediaTypeOf(req)
	if (!format.accepts(type)) return Promise.resolve(undefined)
	const fromBytes = () =>
		readBytes(req, settings.bodyLimit).then(bytes => bytes && format.parse(bytes, charset, settings))
	const parsed = parsedBody(req)
	if (parsed === undefined) return fromBytes()
	const leftover = leftoverBytes(req)
	// A parser of text leaves the body as it came, where one of JSON may leave a string that it has parsed.
	if (format !== text && typeof parsed === 'string' && parsed === leftover?.toString()) return fromBytes()
	return new Promise(resolve => {
		if (leftover && leftover.length > settings.bodyLimit) throw tooLarge(settings.bodyLimit)
		const adopted = format.adopt(parsed, settings)
		if (adopted !== undefined) resolve(adopted)
		else resolve(leftover || begunRead(req) ? fromBytes() : (parsed as Value))
	})
}

/** The body of any type, inflated, or `undefined` if there is none. */
export function bufferFromReq(req: IncomingMessage, options?: BodyOptions): Promise<Buffer | undefined> {
	return readBytes(req, bodySettings('A body getter', options).bodyLimit)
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
	return parseQuery(splitTarget(req.url ?? '/').search.slice(1), bodySettings('A body getter', options))
}
