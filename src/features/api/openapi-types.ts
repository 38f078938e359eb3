import type {JsonSchema} from './json-schema.js'
import type {Extensions} from './reply-types.js'
import type {Schema} from './schema-types.js'
import type {EndpointDocs, SecurityRequirement} from './types.js'

/** Options of `openApi`. The objects have the same form as in the OpenAPI specification. */
export interface OpenApiOptions {
	/** The name of the API. */
	title: string
	/** The version of the API. */
	version: string
	/** A description in Markdown. */
	description?: string
	/** Extra fields of the document's `info`, such as `license` and `contact`. */
	info?: Record<string, unknown>
	/** Where the API is served. */
	servers?: readonly {url: string; description?: string}[]
	/** Describes tags and sets their order. Tags that appear only on endpoints come last. */
	tags?: readonly {name: string; description?: string}[]
	/** Security schemes by name, as in `{token: {type: 'http', scheme: 'bearer'}}`. */
	securitySchemes?: Record<string, {type: string; [field: string]: unknown}>
	/** Applies to every route that has no `auth` or `security` of its own. */
	security?: readonly SecurityRequirement[]
	/** Extra fields of the document, such as `{'x-tagGroups': […]}`. */
	extensions?: Extensions
	/** Converts a schema to JSON Schema. Return `undefined` to leave that to the schema's library. */
	toJsonSchema?(schema: Schema, side: 'input' | 'output'): JsonSchema | undefined
}

/** A path parameter, a key of the query string, a header or a cookie. */
export interface OpenApiParameter {
	/** The name as the client sends it. */
	name: string
	/** Where the client sends it. */
	in: 'path' | 'query' | 'header' | 'cookie'
	/** Whether it must be sent. This is always true for a path parameter. */
	required: boolean
	/** Its type. */
	schema: JsonSchema
	/** The description from its schema. */
	description?: string
	/** `deepObject` for an object in a query string. */
	style?: string
	/** True for an object in a query string, and false for a list in a cookie. */
	explode?: boolean
}

/** One response of an operation. */
export interface OpenApiResponse extends Extensions {
	/** A description in Markdown. */
	description: string
	/** The bodies by media type. */
	content?: Record<string, {schema: JsonSchema}>
	/** The response headers by name. */
	headers?: Record<string, Pick<OpenApiParameter, 'required' | 'schema' | 'description'>>
}

/** One method of one path. */
export interface OpenApiOperation extends Extensions, Omit<EndpointDocs, 'hidden' | 'extensions'> {
	/** The parameters, with path parameters first. */
	parameters?: OpenApiParameter[]
	/** The request body, with its `content` by media type. */
	requestBody?: {required: boolean; content: Record<string, {schema: JsonSchema; encoding?: object}>}
	/** The responses by status, range or `default`. */
	responses: Record<string, OpenApiResponse>
}

/** An OpenAPI 3.1 document, as plain data. */
export interface OpenApiDocument extends Extensions, Pick<OpenApiOptions, 'servers' | 'tags' | 'security'> {
	/** The version of the specification. */
	openapi: string
	/** The title, version and other details from the options. */
	info: {title: string; version: string; [field: string]: unknown}
	/** The operations by path, and then by method in lower case. */
	paths: Record<string, Record<string, OpenApiOperation>>
	/** Named and recursive schemas, and the security schemes. */
	components: {schemas: Record<string, JsonSchema>; securitySchemes?: OpenApiOptions['securitySchemes']}
}
