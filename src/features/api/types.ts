import type {Size} from '../../helpers/index.js'
import type {ReplyOptions, RouteContext} from '../../index.js'

// The cost of these types is measured by bench/types.js. A condition on `keyof` is the cheapest kind, since one on a
// whole type makes the compiler walk every schema in it.

/** Any Standard Schema, as Zod, Valibot and ArkType make. */
export interface Schema {
	/** What the standard asks for. Only what tells a schema from other values is spelled out, which compiles faster. */
	readonly '~standard': {readonly version: 1; readonly vendor: string}
}

/** One side of the `types` in a schema's `~standard`. */
type SideOf<Types, Side> = Types[Side & keyof Types]

/** What a schema takes. */
export type InputOf<Of> = '~standard' extends keyof Of
	? SideOf<NonNullable<Of['~standard']['types' & keyof Of['~standard']]>, 'input'>
	: undefined

/** What a schema gives. */
export type OutputOf<Of> = '~standard' extends keyof Of
	? SideOf<NonNullable<Of['~standard']['types' & keyof Of['~standard']]>, 'output'>
	: undefined

/** How a body is sent: as JSON, as a URL-encoded form, or as a multipart form, which can hold files. */
export type BodyType = 'json' | 'form' | 'multipart'

/** The schema of each status. `null` declares a reply without a body. */
export type ResponseSchemas = Record<number, Schema | null>

/** Scopes by the name of a security scheme. All schemes in one requirement must be met. */
export type SecurityRequirement = Record<string, readonly string[]>

/** What an endpoint says of itself in the OpenAPI document. None of it changes how a request is handled. */
export interface EndpointDocs {
	/** One line. */
	summary?: string
	/** Markdown. */
	description?: string
	/** The groups that it is listed in. */
	tags?: readonly string[]
	/** Its name in generated clients. */
	operationId?: string
	/** Marks it as on its way out. */
	deprecated?: boolean
	/** Ways to be let in, of which one must be met, in place of the document's. `[]` says that it is public. */
	security?: readonly SecurityRequirement[]
	/** Leaves it out of the document. */
	hidden?: boolean
}

/** The definition of an endpoint. */
export interface EndpointOptions<
	Params = Schema,
	Query = Schema,
	Headers = Schema,
	Body = Schema,
	Responses = ResponseSchemas,
	BodyTypes = BodyType,
> extends EndpointDocs {
	/** The params of the route and of its mounts. */
	params?: Params
	/** The query. */
	query?: Query
	/** The request's headers. */
	headers?: Headers
	/** The request's body. */
	body?: Body
	/** The ways in which the body may be sent. Any other is a 415. Default: all three. */
	bodyTypes?: readonly BodyTypes[]
	/** The most bytes of the body. Default: the server's, or that of `getFormData` for a body with files. */
	bodyLimit?: Size
	/** Each reply passes through the schema of its status. */
	responses?: Responses
}

/** What `reply` gives, for the handler to return. */
export interface StatusReply<Status = number, Body = unknown> {
	/** Tells it from a body that has the same fields. */
	readonly '~reply': true
	/** The status to answer with. */
	readonly status: Status
	/** The body, before it has passed through its schema. */
	readonly body: Body
}

/** Chooses the status of the reply: one of those declared, or any if the endpoint declares none. */
export type ReplyFunction<Responses> = keyof Responses extends never
	? <Status extends number, Body = undefined>(
			status: Status,
			body?: Body,
			options?: Pick<ReplyOptions, 'headers'>,
		) => StatusReply<Status, Body>
	: <Status extends keyof Responses>(
			status: Status,
			...rest: keyof Responses[Status] extends never
				? [body?: undefined, options?: Pick<ReplyOptions, 'headers'>]
				: [body: InputOf<Responses[Status]>, options?: Pick<ReplyOptions, 'headers'>]
		) => StatusReply

/** What an endpoint's handler is given. A part without a schema is `undefined`, except for `params`. */
export interface EndpointInput<Params, Query, Headers, Body, Responses, RouteParams> {
	/** Without a schema, as the route's pattern gives them. */
	params: keyof Params extends never ? RouteParams : OutputOf<Params>
	/** The validated query. */
	query: OutputOf<Query>
	/** The validated headers. */
	headers: OutputOf<Headers>
	/** The validated body. */
	body: OutputOf<Body>
	/** Chooses another status, as in `return reply(404, {message})`. */
	reply: ReplyFunction<Responses>
}

/** The status of a value that is returned without `reply`: the lowest declared from 200 to 208. */
type DefaultStatus<Declared, Order = [200, 201, 202, 203, 204, 205, 206, 207, 208]> = Order extends [
	infer First,
	...infer Rest,
]
	? First extends Declared
		? First
		: DefaultStatus<Declared, Rest>
	: never

/** A handler that returns `Body`, or a `reply`, or nothing after it has answered with a setter. */
type HandlerOfBody<Input, Body, Result> = ((
	input: Input,
	// biome-ignore lint/suspicious/noConfusingVoidType: what a setter returns
) => (Body | StatusReply | void) | PromiseLike<Body | StatusReply | void>) &
	UndefinedCheck<Result, Body>

/** Refuses a handler that may return `undefined`, as a failed look-up does, where a body is declared. */
type UndefinedCheck<Result, Body> = undefined extends Result
	? // biome-ignore lint/suspicious/noConfusingVoidType: what a setter returns
		void extends Result
		? unknown
		: undefined extends Body
			? unknown
			: 'The handler may return undefined. Return a body, reply(…), or the call of a setter.'
	: unknown

/** An endpoint's handler. Without `Responses` it may return anything, and the client learns of that as `Result`. */
export type EndpointHandler<Input, Responses, Result> = keyof Responses extends never
	? (input: Input) => Result | PromiseLike<Result>
	: NoInfer<HandlerOfBody<Input, InputOf<Responses[DefaultStatus<keyof Responses> & keyof Responses]>, Result>>

/** What the typed client knows of an endpoint. */
export interface EndpointTypes<
	Params = unknown,
	Query = unknown,
	Headers = unknown,
	Body = unknown,
	Responses = unknown,
	BodyTypes = unknown,
	Result = unknown,
> {
	/** The schema, or `undefined`. */
	params: Params
	/** The schema, or `undefined`. */
	query: Query
	/** The schema, or `undefined`. */
	headers: Headers
	/** The schema, or `undefined`. */
	body: Body
	/** The schemas by status, or `undefined`. */
	responses: Responses
	/** The union of the ways to send the body. */
	bodyTypes: BodyTypes
	/** What the handler resolves to. */
	result: Result
}

/** A route's handler. It fits any pattern, and learns `RouteParams` from the one that it is written under. */
export type Endpoint<Types = unknown, RouteParams = unknown> = {
	(context: RouteContext<RouteParams> | RouteContext<unknown>): Promise<void>
	/** Exists only as a type. */
	readonly '~endpoint': Types
}
