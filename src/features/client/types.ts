import type {ContractRoutesOf, Params, RoutesOf} from '../../index.js'
import type {BodyType, Content, EndpointTypes, InputOf, JsonType, OutputOf} from '../api/index.js'
import type {ClientResponse, EndpointResponse} from './response-types.js'

/** What every call takes. */
export interface CallOptions {
	/** Aborts the call. */
	signal?: AbortSignal | null
	/** Other options of `fetch`, such as `cache`. */
	init?: Omit<RequestInit, 'method' | 'body' | 'headers' | 'signal'>
}

/** What a call of a plain route takes, of which only the path parameters are known. */
interface PlainArguments extends CallOptions {
	/** The query string. Nested values are written with brackets. */
	query?: object
	/** These are added to the client's headers. */
	headers?: Record<string, string | undefined>
	/** Sent as JSON, unless it is a `Blob`, a `FormData` or a `URLSearchParams`, or holds a file. */
	body?: unknown
	/** How to send the body, or the media type of one that is sent as it is. */
	bodyType?: BodyType | `${string}/${string}`
}

/** What to send to a schema. A field that takes anything, as one that coerces does, is typed by what it gives. */
type Sendable<Input, Output> = unknown extends Input
	? Output | (Output extends Date ? string : never)
	: Input extends string | number | boolean | null | undefined | Date | Blob
		? Input
		: {
				[Key in keyof Input]: Sendable<
					Input[Key],
					Key extends keyof NonNullable<Output> ? NonNullable<Output>[Key] : unknown
				>
			}

/** A param of a pattern, where a number does as well as its text. */
type Loosened<Param> = Param extends string[] ? readonly (string | number)[] : Param | number

/** What a client may send to a schema. */
type SendableTo<Of> = Sendable<InputOf<Of>, OutputOf<Of>>

/** The pattern says which params there are, and a schema may say more of their types. */
type SendableParams<FromPattern, Of> = {
	[Name in keyof FromPattern]: Name extends keyof InputOf<Of>
		? unknown extends InputOf<Of>[Name]
			? Sendable<unknown, OutputOf<Of>[Name & keyof OutputOf<Of>]>
			: InputOf<Of>[Name]
		: Loosened<FromPattern[Name]>
} & {}

/** The `params` of a call, which may be left out if all of them may. */
type ParamsPart<FromPattern, Of> = keyof FromPattern extends never
	? unknown
	: Record<never, never> extends FromPattern
		? {params?: SendableParams<FromPattern, Of>}
		: {params: SendableParams<FromPattern, Of>}

type QueryPart<Query> = keyof Query extends never
	? unknown
	: Record<never, never> extends InputOf<Query>
		? {query?: SendableTo<Query>}
		: {query: SendableTo<Query>}

/** The client cannot know the declared type at run time, so a call names it. */
type ContentPart<Body> =
	Body extends Content<infer Type, infer Inner>
		? {
				body: Type extends JsonType
					? Inner extends undefined
						? unknown
						: SendableTo<Inner>
					: string | Blob | Uint8Array | ArrayBuffer
				bodyType: Type extends '*/*'
					? `${string}/${string}`
					: Type extends `${infer Kind}/*`
						? `${Kind}/${string}`
						: Type
			}
		: never

/** What a call of an endpoint takes. A browser sends cookies by itself, so they are never required. */
type EndpointArguments<Pattern extends string, ParamsSchema, Query, Headers, Cookies, Body, BodyTypes> = CallOptions &
	ParamsPart<Params<Pattern>, ParamsSchema> &
	QueryPart<Query> &
	(keyof Headers extends never
		? Pick<PlainArguments, 'headers'>
		: {headers?: Partial<SendableTo<Headers>> & Record<string, unknown>}) &
	(keyof Cookies extends never ? unknown : {cookies?: Partial<SendableTo<Cookies>>}) &
	(keyof Body extends never
		? unknown
		: '~content' extends keyof Body
			? ContentPart<Body>
			: (undefined extends InputOf<Body> ? {body?: SendableTo<Body>} : {body: SendableTo<Body>}) &
					('json' extends BodyTypes ? {bodyType?: BodyTypes} : {bodyType: BodyTypes}))

/** A function whose argument may be left out if nothing in it is required. Errors show the argument as one object. */
type CallWith<Arguments, Result> =
	Record<never, never> extends Arguments
		? (input?: {[Key in keyof Arguments]: Arguments[Key]}) => Result
		: (input: {[Key in keyof Arguments]: Arguments[Key]}) => Result

/** The function for an endpoint. */
type EndpointCall<Pattern extends string, Types, Terms> = CallWith<
	EndpointArguments<
		Pattern,
		Types['params' & keyof Types],
		Types['query' & keyof Types],
		Types['headers' & keyof Types],
		Types['cookies' & keyof Types],
		Types['body' & keyof Types],
		Types['bodyTypes' & keyof Types]
	>,
	Promise<
		EndpointResponse<
			Types['responses' & keyof Types],
			Types['result' & keyof Types],
			Types['thrown' & keyof Types],
			Terms
		>
	>
>

/** The function for a route. Where an endpoint and a plain handler share a pattern, the endpoint counts. */
type Call<Pattern extends string, Types, Terms> = keyof Types extends keyof EndpointTypes
	? EndpointCall<Pattern, Types, Terms>
	: CallWith<PlainArguments & ParamsPart<Params<Pattern>, unknown>, Promise<ClientResponse>>

/** What `endpoint` has put in a handler's type, or `never`. */
type TypesOf<Handler> = Handler extends unknown ? Handler['~endpoint' & keyof Handler] : never

/** The name of a route's function, such as `GET /notes/:id`. A pattern that is known only at run time has none. */
type RouteKey<Method, Pattern> =
	Record<never, never> extends Record<Pattern & string, 0>
		? never
		: `${Method extends 'ALL' ? 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' : Method & string} ${Pattern & string}`

/**
 * The functions of a client, as the declarations of an app name them. Write `Client<App>` instead.
 * `_Names` is there for the compiler's messages, which then list the routes.
 */
export type ClientOfRoutes<_Names, Routes> = {
	readonly [Route in Routes as RouteKey<Route['method' & keyof Route], Route['pattern' & keyof Route]>]: Call<
		Route['pattern' & keyof Route] & string,
		TypesOf<Route['handler' & keyof Route]>,
		Route['terms' & keyof Route]
	>
}

/** One function for each route of a chain. */
export type Client<App> = App extends unknown
	? ClientOfRoutes<keyof ClientOfRoutes<never, ContractRoutesOf<App>>, ContractRoutesOf<App>>
	: never

/** The function that gives a route's URL. */
type UrlCall<Pattern extends string, Types> = CallWith<
	keyof Types extends keyof EndpointTypes
		? ParamsPart<Params<Pattern>, Types['params' & keyof Types]> & QueryPart<Types['query' & keyof Types]>
		: ParamsPart<Params<Pattern>, unknown> & Pick<PlainArguments, 'query'>,
	string
>

/** The functions of `makeUrls`, as the declarations of an app name them. Write `Urls<App>` instead. */
export type UrlsOfRoutes<_Names, Routes> = {
	readonly [Route in Routes as RouteKey<Route['method' & keyof Route], Route['pattern' & keyof Route]>]: UrlCall<
		Route['pattern' & keyof Route] & string,
		TypesOf<Route['handler' & keyof Route]>
	>
}

/** For each route of a chain, a function that returns its URL. */
export type Urls<App> = App extends unknown
	? UrlsOfRoutes<keyof UrlsOfRoutes<never, RoutesOf<App>>, RoutesOf<App>>
	: never
