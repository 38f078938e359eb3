import type {ReplyOptions} from '../../index.js'
import type {Accepted, OutputOf, Schema} from './schema-types.js'

/** OpenAPI's extensions, which go into the document as they are. */
export interface Extensions {
	[name: `x-${string}`]: unknown
}

/** What `content` returns. */
export interface Content<Type extends string = string, Of = Schema | undefined> {
	/** The media type. */
	readonly '~content': Type
	/** Checks the body. */
	readonly schema: Of
}

/** What `events` returns. */
export interface Events<Of = Schema> {
	/** Its options. */
	readonly '~events': {heartbeat?: number}
	/** Checks each value. */
	readonly schema: Of
}

/** A response body: a schema for JSON, none, another media type, events, or a list to choose from by `Accept`. */
export type ResponseBody = Schema | null | Content | Events | readonly (Schema | Content | Events)[]

/** What `response` takes besides the body. */
export interface ResponseOptions {
	/** The description in the OpenAPI document. Default: that of the schema, or the name of the status. */
	description?: string
	/** The schema of the response headers. */
	headers?: Schema
	/** Extra `x-` fields for the OpenAPI document. */
	extensions?: Extensions
}

/** What `response` returns. */
export interface DescribedResponse<Body = ResponseBody> {
	/** Its body. */
	readonly '~response': Body
	/** Its headers, description and extensions. */
	readonly options: ResponseOptions
}

/** Responses by status, by range or under `default`. `null` declares a response without a body. */
export interface ResponseSchemas
	extends Partial<Record<`${2 | 3 | 4 | 5}XX` | 'default', ResponseBody | DescribedResponse>> {
	[status: number]: ResponseBody | DescribedResponse
}

/** A body that is not JSON. */
export type RawBody = string | Uint8Array | ArrayBuffer | Blob | ReadableStream | AsyncIterable<string | Uint8Array>

/** The media types whose bodies are JSON. */
export type JsonType = `${string}${'/' | '+'}json${'' | `;${string}`}`

/** The bodies of a declaration, one by one. */
export type BodiesOf<Of> =
	Of extends DescribedResponse<infer Body> ? BodiesOf<Body> : Of extends readonly (infer One)[] ? One : Of

type ReturnableBody<Of> =
	Of extends Content<infer Type, infer Inner>
		? Inner extends undefined
			? Type extends JsonType
				? unknown
				: RawBody
			: Accepted<Inner>
		: Of extends Events<infer Inner>
			? AsyncIterable<Accepted<Inner>>
			: Accepted<Of>

/** An interface, so that only the member in use is worked out. */
interface Returnables<Of> {
	json: Accepted<Of>
	other: ReturnableBody<BodiesOf<Of>>
}

/** What a handler may return for a declared response. */
export type Returnable<Of> = Returnables<Of>['~standard' extends keyof Of ? 'json' : 'other']

/** What a handler receives for a request body that is declared with `content`. */
export type ReadAs<Of> =
	Of extends Content<infer Type, infer Inner>
		? Inner extends undefined
			? Type extends JsonType
				? unknown
				: Type extends `text/${string}`
					? string
					: Blob
			: OutputOf<Inner>
		: never

type TypeOfBody<Of> =
	Of extends Content<infer Type> ? Type : Of extends Events ? 'text/event-stream' : 'application/json'

/** The media types of a list of bodies. */
export type MediaTypeOf<Of> =
	Of extends DescribedResponse<infer Body>
		? MediaTypeOf<Body>
		: Of extends readonly (infer One)[]
			? TypeOfBody<One>
			: undefined

/** The registered statuses of each range. Plain `number` would keep a result from narrowing. */
export interface StatusRanges {
	'2XX': 200 | 201 | 202 | 203 | 204 | 205 | 206 | 207 | 208 | 226
	'3XX': 300 | 301 | 302 | 303 | 304 | 307 | 308
	'4XX':
		| (400 | 401 | 402 | 403 | 404 | 405 | 406 | 407 | 408 | 409 | 410 | 411 | 412 | 413 | 414 | 415 | 416 | 417 | 418)
		| (421 | 422 | 423 | 424 | 425 | 426 | 428 | 429 | 431 | 451)
	'5XX': 500 | 501 | 502 | 503 | 504 | 505 | 506 | 507 | 508 | 510 | 511
}

/** The key of a value that is returned without `reply`: the lowest status from 200 to 208, or what covers 200. */
export type DefaultStatus<
	Declared,
	Order = [200, 201, 202, 203, 204, 205, 206, 207, 208, '2XX', 'default'],
> = Order extends [infer First, ...infer Rest]
	? First extends Declared
		? First
		: DefaultStatus<Declared, Rest>
	: never

/** The statuses that one of the `Declared` keys stands for. */
export type StatusesOf<Key, Declared> = Key extends keyof StatusRanges
	? Exclude<StatusRanges[Key], Declared>
	: Key extends 'default'
		? Exclude<
				StatusRanges[Exclude<keyof StatusRanges, Declared | (DefaultStatus<Declared> extends Key ? never : '2XX')>],
				Declared
			>
		: Key

/** The one of the `Declared` keys that stands for a status. */
type KeyFor<Status, Declared, Key = Declared> = Key extends unknown
	? Status extends StatusesOf<Key, Declared>
		? Key
		: never
	: never

/** The result of `reply`, which the handler returns. */
export interface StatusReply<Status = number, Body = unknown> {
	/** Distinguishes it from a body that has the same fields. */
	readonly '~reply': true
	/** The status of the response. */
	readonly status: Status
	/** The body, before it has passed through its schema. */
	readonly body: Body
}

/** What `reply` takes after the body. */
export type ChoiceOptions = Pick<ReplyOptions, 'headers' | 'download'>

type ReplyArguments<Of> = '~standard' extends keyof Of
	? [body: Accepted<Of>, options?: ChoiceOptions]
	: BodiesOf<Of> extends null
		? [body?: undefined, options?: ChoiceOptions]
		: [body: Returnable<Of>, options?: ChoiceOptions]

/** Chooses the status of the response. It must be a declared status, unless the endpoint declares none. */
export type ReplyFunction<Responses> = keyof Responses extends never
	? <Status extends number, Body = undefined>(
			status: Status,
			body?: Body,
			options?: ChoiceOptions,
		) => StatusReply<Status, Body>
	: keyof Responses extends number
		? <Status extends keyof Responses>(status: Status, ...rest: ReplyArguments<Responses[Status]>) => StatusReply
		: <Status extends StatusesOf<keyof Responses, keyof Responses>>(
				status: Status,
				...rest: ReplyArguments<Responses[KeyFor<Status, keyof Responses> & keyof Responses]>
			) => StatusReply
