import type {Params, RoutesOf} from '../../index.js'
import type {BodyType, EndpointTypes, InputOf, OutputOf, StatusReply} from '../api/index.js'
import type {Wire} from './wire.js'

/** What a call resolves to. */
export interface ClientResponse<Status = number, Body = unknown, Ok = boolean> {
	/** Whether the status is from 200 to 299. */
	ok: Ok
	/** Tells the members of a call's result apart. */
	status: Status
	/** Parsed JSON, text, a `Blob` for any other type, or `undefined` if it is empty. */
	body: Body
	/** The reply's headers. */
	headers: Headers
}

/** The body of an error that the server threw, as in RFC 9457. */
export interface Problem<Details = unknown> {
	/** A URI for the kind of problem. */
	type: string
	/** The name of the status. */
	title: string
	/** The status once more. */
	status: number
	/** The error's message, if it is meant for the client. */
	detail?: string
	/** A stable name for programs. */
	code?: string
	/** For bad input, each issue. */
	details?: Details
}

/** The error statuses that are registered. Plain `number` would keep a result from narrowing. */
type ErrorStatus =
	| (401 | 402 | 403 | 404 | 405 | 406 | 407 | 408 | 409 | 410 | 411 | 412 | 413 | 414 | 415 | 416 | 417 | 418)
	| (421 | 422 | 423 | 424 | 425 | 426 | 428 | 429 | 431 | 451)
	| (500 | 501 | 502 | 503 | 504 | 505 | 506 | 507 | 508 | 510 | 511)

/** The errors that any call can meet, besides the statuses that its endpoint declares. */
type Failure<Declared> =
	| ClientResponse<400, Problem<{path: (string | number)[]; message: string}[]>, false>
	| ClientResponse<Exclude<ErrorStatus, Declared>, Problem, false>

/** A response for each declared status. */
type DeclaredResponses<Responses, Status = keyof Responses> = Status extends keyof Responses & number
	? ClientResponse<Status, Wire<OutputOf<Responses[Status]>>, `${Status}` extends `2${string}` ? true : false>
	: never

/** The responses of an endpoint that declares none, from what its handler returns. */
type InferredResponses<Result> =
	Result extends StatusReply<infer Status extends number, infer Body>
		? ClientResponse<Status, Wire<Body>, `${Status}` extends `2${string}` ? true : false>
		: Result extends void
			? ClientResponse<204, undefined, true>
			: ClientResponse<200, Wire<Result>, true>

/** What a call of an endpoint resolves to: a union that narrows by `status` or `ok`. */
type EndpointResponse<Responses, Result> = keyof Responses extends never
	? unknown extends Result
		? ClientResponse<200, Result, true> | Failure<never>
		: InferredResponses<Result> | Failure<Result extends StatusReply<infer Status> ? Status : never>
	: DeclaredResponses<Responses> | Failure<keyof Responses>

/** What every call takes. */
export interface CallOptions {
	/** Aborts the call. */
	signal?: AbortSignal | null
	/** Further options of `fetch`, such as `cache`. */
	init?: Omit<RequestInit, 'method' | 'body' | 'headers' | 'signal'>
}

/** What a call of a plain route takes, of which only the params are known. */
interface PlainArguments extends CallOptions {
	/** Nested with brackets. */
	query?: object
	/** Join those of the client. */
	headers?: Record<string, string | undefined>
	/** Sent as JSON, unless it is a `Blob`, a `FormData` or a `URLSearchParams`, or holds a file. */
	body?: unknown
	/** How to send the body. */
	bodyType?: BodyType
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

/** What a call of an endpoint takes. */
type EndpointArguments<Pattern extends string, ParamsSchema, Query, Headers, Body, BodyTypes> = CallOptions &
	ParamsPart<Params<Pattern>, ParamsSchema> &
	(keyof Query extends never
		? unknown
		: Record<never, never> extends InputOf<Query>
			? {query?: SendableTo<Query>}
			: {query: SendableTo<Query>}) &
	(keyof Headers extends never
		? Pick<PlainArguments, 'headers'>
		: {headers?: Partial<SendableTo<Headers>> & Record<string, unknown>}) &
	(keyof Body extends never
		? unknown
		: (undefined extends InputOf<Body> ? {body?: SendableTo<Body>} : {body: SendableTo<Body>}) &
				('json' extends BodyTypes ? {bodyType?: BodyTypes} : {bodyType: BodyTypes}))

/** A function whose argument may be left out if nothing in it is required. Errors show the argument as one object. */
type CallWith<Arguments, Result> =
	Record<never, never> extends Arguments
		? (input?: {[Key in keyof Arguments]: Arguments[Key]}) => Promise<Result>
		: (input: {[Key in keyof Arguments]: Arguments[Key]}) => Promise<Result>

/** The function for an endpoint. */
type EndpointCall<Pattern extends string, Types> = CallWith<
	EndpointArguments<
		Pattern,
		Types['params' & keyof Types],
		Types['query' & keyof Types],
		Types['headers' & keyof Types],
		Types['body' & keyof Types],
		Types['bodyTypes' & keyof Types]
	>,
	EndpointResponse<Types['responses' & keyof Types], Types['result' & keyof Types]>
>

/** The function for a route. Where an endpoint and a plain handler share a pattern, the endpoint counts. */
type Call<Pattern extends string, Types> = keyof Types extends keyof EndpointTypes
	? EndpointCall<Pattern, Types>
	: CallWith<PlainArguments & ParamsPart<Params<Pattern>, unknown>, ClientResponse>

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
		TypesOf<Route['handler' & keyof Route]>
	>
}

/** One function for each route of a chain. */
export type Client<App> = App extends unknown
	? ClientOfRoutes<keyof ClientOfRoutes<never, RoutesOf<App>>, RoutesOf<App>>
	: never
