import type {Size} from '../../helpers/index.js'
import type {Context, RouteContext} from '../../index.js'
import type {
	Content,
	DefaultStatus,
	Extensions,
	MediaTypeOf,
	ReadAs,
	ReplyFunction,
	ResponseSchemas,
	Returnable,
	StatusReply,
} from './reply-types.js'
import type {OutputOf, Schema} from './schema-types.js'

/** How a body is sent: as JSON, as a URL-encoded form, or as a multipart form, which can hold files. */
export type BodyType = 'json' | 'form' | 'multipart'

/** Scopes by the name of a security scheme. All schemes in one requirement must be met. */
export type SecurityRequirement = Record<string, readonly string[]>

/** How the OpenAPI document describes an endpoint. None of this changes how a request is handled. */
export interface EndpointDocs {
	/** A one-line summary. */
	summary?: string
	/** A description in Markdown. */
	description?: string
	/** The groups that it is listed in. */
	tags?: readonly string[]
	/** Its name in generated clients. */
	operationId?: string
	/** Marks the endpoint as deprecated. */
	deprecated?: boolean
	/** Security requirements that replace the document's. A request must meet one. `[]` means public. */
	security?: readonly SecurityRequirement[]
	/** Leaves the endpoint out of the document. */
	hidden?: boolean
	/** Extra fields of the operation, such as `{'x-internal': true}`. */
	extensions?: Extensions
}

/** A context that holds the caller, such as one from `dx-server/auth`. */
export type Auth = Pick<Context<unknown>, 'peek'> & (() => Promise<unknown>)

/** The caller that an `auth` context returns. */
export type CallerOf<Of> = Of extends () => Promise<infer Caller> ? Caller : undefined

/** What an endpoint and a guard both declare. */
export interface Declarations<Responses = ResponseSchemas, AuthContext = Auth, Thrown extends number = number> {
	/** A context that finds the caller or throws a 401. It is loaded before any input is read. */
	auth?: AuthContext
	/** Schemas by status. Each response body passes through the schema of its status. */
	responses?: Responses
	/** Descriptions of thrown errors by status. Their bodies use the route's error format. */
	throws?: {readonly [Status in Thrown]: string}
}

/** The definition of an endpoint. */
export interface EndpointOptions<
	Params = Schema,
	Query = Schema,
	Headers = Schema,
	Body = Schema | Content,
	Responses = ResponseSchemas,
	BodyTypes = BodyType,
	Cookies = Schema,
	AuthContext = Auth,
	Thrown extends number = number,
> extends EndpointDocs,
		Declarations<Responses, AuthContext, Thrown> {
	/** The schema of the path parameters, including those of mounts. */
	params?: Params
	/** The schema of the query string. */
	query?: Query
	/** The schema of the request headers. */
	headers?: Headers
	/** The schema of the request cookies. */
	cookies?: Cookies
	/** The request's body: a schema, or `content(type)` for one that is neither JSON nor a form. */
	body?: Body
	/** The accepted kinds of body. Any other gets a 415. Default: all three. */
	bodyTypes?: readonly BodyTypes[]
	/** The maximum size of the body. Default: the server's, or that of `getFormData` for a body with files. */
	bodyLimit?: Size
}

/** What an endpoint's handler receives. A part without a schema is `undefined`, except for `params`. */
export interface EndpointInput<Params, Query, Headers, Body, Responses, RouteParams, Cookies, AuthContext> {
	/** The path parameters. Without a schema, they are typed from the route's pattern. */
	params: keyof Params extends never ? RouteParams : OutputOf<Params>
	/** The validated query string. */
	query: OutputOf<Query>
	/** The validated headers. */
	headers: OutputOf<Headers>
	/** The validated cookies. */
	cookies: OutputOf<Cookies>
	/** The validated body. */
	body: '~content' extends keyof Body ? ReadAs<Body> : OutputOf<Body>
	/** The caller. */
	auth: CallerOf<AuthContext>
	/** The media type that the client prefers, if the success status declares several. */
	type: MediaTypeOf<Responses[DefaultStatus<keyof Responses> & keyof Responses]>
	/** Chooses another status, as in `return reply(404, {message})`. */
	reply: ReplyFunction<Responses>
}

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
	: NoInfer<HandlerOfBody<Input, Returnable<Responses[DefaultStatus<keyof Responses> & keyof Responses]>, Result>>

/** The statuses of `throws`, and the 401 of `auth`. */
export type ThrownBy<AuthContext, Thrown> = AuthContext extends undefined ? Thrown : Thrown | 401

/** What the typed client knows of an endpoint. */
export interface EndpointTypes<
	Params = unknown,
	Query = unknown,
	Headers = unknown,
	Body = unknown,
	Responses = unknown,
	BodyTypes = unknown,
	Result = unknown,
	Cookies = unknown,
	Thrown = unknown,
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
	/** The schema, or `undefined`. */
	cookies: Cookies
	/** The statuses of the errors that it is known to throw. */
	thrown: Thrown
}

/** A route's handler. It fits any pattern, and learns `RouteParams` from the one that it is written under. */
export type Endpoint<Types = unknown, RouteParams = unknown> = {
	(context: RouteContext<RouteParams> | RouteContext<unknown>): Promise<void>
	/** Exists only as a type. */
	readonly '~endpoint': Types
}
