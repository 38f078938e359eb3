import type {JsonSchema} from './json-schema.js'
import type {Extensions} from './reply-types.js'
import type {Schema} from './schema-types.js'
import type {EndpointDocs, SecurityRequirement} from './types.js'

/** What a document says beyond the routes. The objects are those of the OpenAPI specification. */
export interface OpenApiOptions {
	/** The name of the API. */
	title: string
	/** The version of the API. */
	version: string
	/** Markdown. */
	description?: string
	/** Further fields of the document's `info`, such as `license` and `contact`. */
	info?: Record<string, unknown>
	/** Where the API is served. */
	servers?: readonly {url: string; description?: string}[]
	/** Describes tags, and sets their order. Those that only endpoints name follow. */
	tags?: readonly {name: string; description?: string}[]
	/** By name, as in `{token: {type: 'http', scheme: 'bearer'}}`. */
	securitySchemes?: Record<string, {type: string; [field: string]: unknown}>
	/** Holds for every route that has no `security` of its own. */
	security?: readonly SecurityRequirement[]
	/** Further fields of the document, such as `{'x-tagGroups': […]}`. */
	extensions?: Extensions
	/** Describes a schema in place of its library. `undefined` leaves it to the library. */
	toJsonSchema?(schema: Schema, side: 'input' | 'output'): JsonSchema | undefined
}

/** A param, a key of the query, a header or a cookie. */
export interface OpenApiParameter {
	/** As the client sends it. */
	name: string
	/** Where the client sends it. */
	in: 'path' | 'query' | 'header' | 'cookie'
	/** Always true in a path. */
	required: boolean
	/** Its type. */
	schema: JsonSchema
	/** From its schema. */
	description?: string
	/** `deepObject` for an object in a query. */
	style?: string
	/** True for an object in a query, and false for a list in a cookie. */
	explode?: boolean
}

/** One reply of an operation. */
export interface OpenApiResponse extends Extensions {
	/** Markdown. */
	description: string
	/** By media type. */
	content?: Record<string, {schema: JsonSchema}>
	/** By name. */
	headers?: Record<string, Pick<OpenApiParameter, 'required' | 'schema' | 'description'>>
}

/** One method of one path. */
export interface OpenApiOperation extends Extensions, Omit<EndpointDocs, 'hidden' | 'extensions'> {
	/** Those of the path come first. */
	parameters?: OpenApiParameter[]
	/** Its `content` is by media type. */
	requestBody?: {required: boolean; content: Record<string, {schema: JsonSchema; encoding?: object}>}
	/** By status, range or `default`. */
	responses: Record<string, OpenApiResponse>
}

/** An OpenAPI 3.1 document, as plain data. */
export interface OpenApiDocument extends Extensions, Pick<OpenApiOptions, 'servers' | 'tags' | 'security'> {
	/** The version of the specification. */
	openapi: string
	/** From the options. */
	info: {title: string; version: string; [field: string]: unknown}
	/** By path, then by method in lower case. */
	paths: Record<string, Record<string, OpenApiOperation>>
	/** Named and recursive schemas, and the security schemes. */
	components: {schemas: Record<string, JsonSchema>; securitySchemes?: OpenApiOptions['securitySchemes']}
}
