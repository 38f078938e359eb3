import type {JsonSchema} from './json-schema.js'
import type {EndpointDocs, Schema, SecurityRequirement} from './types.js'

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
	/** Describes a schema in place of its library. `undefined` leaves it to the library. */
	toJsonSchema?(schema: Schema, side: 'input' | 'output'): JsonSchema | undefined
}

/** A param, a key of the query or a header. */
export interface OpenApiParameter {
	/** As the client sends it. */
	name: string
	/** Where the client sends it. */
	in: 'path' | 'query' | 'header'
	/** Always true in a path. */
	required: boolean
	/** Its type. */
	schema: JsonSchema
	/** From its schema. */
	description?: string
	/** `deepObject` for an object in a query. */
	style?: string
	/** True for an object in a query. */
	explode?: boolean
}

/** One method of one path. */
export interface OpenApiOperation extends Omit<EndpointDocs, 'hidden'> {
	/** Those of the path come first. */
	parameters?: OpenApiParameter[]
	/** Its `content` is by media type. */
	requestBody?: {required: boolean; content: Record<string, {schema: JsonSchema; encoding?: object}>}
	/** By status, or `default`. */
	responses: Record<string, {description: string; content?: Record<string, {schema: JsonSchema}>}>
}

/** An OpenAPI 3.1 document, as plain data. */
export interface OpenApiDocument extends Pick<OpenApiOptions, 'servers' | 'tags' | 'security'> {
	/** The version of the specification. */
	openapi: string
	/** From the options. */
	info: {title: string; version: string; [field: string]: unknown}
	/** By path, then by method in lower case. */
	paths: Record<string, Record<string, OpenApiOperation>>
	/** Named and recursive schemas, and the security schemes. */
	components: {schemas: Record<string, JsonSchema>; securitySchemes?: OpenApiOptions['securitySchemes']}
}
