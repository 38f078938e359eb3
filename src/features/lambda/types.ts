/** What is read of an event from API Gateway, a function URL or an Application Load Balancer. */
export interface LambdaEvent {
	httpMethod?: string
	path?: string
	rawPath?: string
	rawQueryString?: string
	queryStringParameters?: Record<string, string | undefined> | null | undefined
	multiValueQueryStringParameters?: Record<string, string[] | undefined> | null | undefined
	headers?: Record<string, string | undefined> | null | undefined
	multiValueHeaders?: Record<string, string[] | undefined> | null | undefined
	cookies?: string[] | null
	body?: string | null
	isBase64Encoded?: boolean
	requestContext?: {
		domainName?: string | undefined
		elb?: object
		http?: {method: string; sourceIp?: string}
		identity?: {sourceIp?: string}
	}
}

/** The part of Lambda's context that a handler and its app commonly need. */
export interface LambdaContext {
	awsRequestId?: string
	/** Without it there is no deadline. */
	getRemainingTimeInMillis?(): number
}

/** A reply, with the fields that the event's sender takes. */
export interface LambdaResult {
	statusCode: number
	statusDescription?: string
	headers?: Record<string, string>
	multiValueHeaders?: Record<string, string[]>
	cookies?: string[]
	body: string
	isBase64Encoded: boolean
}

/** What `getEnv()` gives under `toLambda`. */
export interface LambdaEnv<Event = LambdaEvent, Context = LambdaContext> {
	event: Event
	context: Context
}

/** Rejects only for an event that is no HTTP request. */
export type LambdaHandler = (event: LambdaEvent, context?: LambdaContext) => Promise<LambdaResult>
