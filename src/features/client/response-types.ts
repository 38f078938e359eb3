import type {ContractGuard} from '../../index.js'
import type {BodiesOf, Content, Events, JsonType, Sent, StatusesOf, StatusRanges, StatusReply} from '../api/index.js'
import type {Wire} from './wire.js'

/** What a call resolves to. */
export interface ClientResponse<Status = number, Body = unknown, Ok = boolean> {
	/** Whether the status is from 200 to 299. */
	ok: Ok
	/** The status. Check it to narrow the type of `body`. */
	status: Status
	/** Parsed JSON, text, events, a `Blob` for any other type, or `undefined` if it is empty. */
	body: Body
	/** The response headers. */
	headers: Headers
}

/** The body of an error that the server threw, as in RFC 9457. */
export interface Problem<Details = unknown> {
	/** A URI for the kind of problem. */
	type: string
	/** The name of the status. */
	title: string
	/** The status of the response. */
	status: number
	/** The error's message, if it is meant for the client. */
	detail?: string
	/** A stable name for programs. */
	code?: string
	/** Extra data about the error. For invalid input, it lists the issues. */
	details?: Details
}

type ErrorStatus = StatusRanges['4XX' | '5XX']

/** Thrown errors with these statuses. Bad input, and a status that a format chooses, can come from anywhere. */
type Thrown<Status, Format> = [Format] extends [never]
	?
			| ClientResponse<400, Problem<{path: (string | number)[]; message: string}[]>, false>
			| ClientResponse<Exclude<Status, 400>, Problem, false>
	: Errors<Status | 400, Format>

type IsOk<Status> = `${Status & number}` extends `2${string}` ? true : false

/** What the client makes of a body that is not JSON. An error's becomes a problem, as a proxy's page does. */
type ReceivedRaw<Type, Status> = Status extends ErrorStatus
	? Problem
	: IsOk<Status> extends false
		? string | undefined
		: Type extends `text/${infer Kind}`
			? string | (Kind extends `${'plain' | 'html' | '*'}${string}` ? undefined : never)
			: Type extends '*/*'
				? unknown
				: Blob

type Received<Body, Status> =
	Body extends Content<infer Type, infer Inner>
		? Type extends JsonType
			? Inner extends undefined
				? unknown
				: Wire<Sent<Inner>>
			: ReceivedRaw<Type, Status>
		: Body extends Events<infer Inner>
			? AsyncIterable<Wire<Sent<Inner>>>
			: Wire<Sent<Body>>

/** A response for each declared status or range. `Taken` is a range that `default` does not cover. */
type DeclaredResponses<Responses, Taken = never, Key extends keyof Responses = keyof Responses> = Key extends number
	? ResponseOf<Key, Responses[Key]>
	: RangeResponses<StatusesOf<Key, keyof Responses | Taken>, Responses[Key]>

type ResponseOf<Status, Of> = ClientResponse<
	Status,
	'~standard' extends keyof Of ? Wire<Sent<Of>> : Received<BodiesOf<Of>, Status>,
	IsOk<Status>
>

type RangeResponses<Status, Of> = Status extends unknown ? ResponseOf<Status, Of> : never

type InferredBody<Body> = 0 extends 1 & Body
	? Body
	: Body extends AsyncIterable<infer Value>
		? AsyncIterable<Wire<Value>>
		: Wire<Body>

/** The responses of an endpoint that declares none, from what its handler returns. */
type InferredResponses<Result> =
	Result extends StatusReply<infer Status extends number, infer Body>
		? ClientResponse<Status, InferredBody<Body>, IsOk<Status>>
		: Result extends void
			? ClientResponse<204, undefined, true>
			: ClientResponse<200, InferredBody<Result>, true>

type GuardResponses<Guards> =
	Guards extends ContractGuard<unknown, infer Responses, infer Status, infer Format>
		? DeclaredResponses<Responses, '2XX'> | ([Status] extends [never] ? never : Errors<Status, Format>)
		: never

type Errors<Status, Format> = [Format] extends [never]
	? ClientResponse<Status, Problem, false>
	: ClientResponse<Status | Format[1 & keyof Format], Wire<Format[0 & keyof Format]>, false>

type GuardStatuses<Guards> =
	Guards extends ContractGuard<unknown, infer Responses, unknown, unknown> ? keyof Responses : never

/**
 * What any call can meet, besides the statuses that its endpoint declares. `Known` are those that it is known to throw.
 * The condition lets endpoints share the result.
 */
type Failure<Declared, Known, Terms> = [Declared] extends [unknown]
	?
			| Thrown<
					Exclude<ErrorStatus, Declared | GuardStatuses<Terms['guards' & keyof Terms]>> | Known,
					Terms['format' & keyof Terms]
			  >
			| GuardResponses<Terms['guards' & keyof Terms]>
	: never

/** What a call of an endpoint resolves to: a union that narrows by `status` or `ok`. */
export type EndpointResponse<Responses, Result, Known, Terms> = keyof Responses extends never
	? unknown extends Result
		? ClientResponse<200, Result, true> | Failure<never, Known, Terms>
		: InferredResponses<Result> | Failure<Result extends StatusReply<infer Status> ? Status : never, Known, Terms>
	: DeclaredResponses<Responses> | Failure<keyof Responses & number, Known, Terms>
