/**
 * Defines routes with schemas, which provide validation, an OpenAPI document and the types of a client.
 *
 * @module dx-server/api
 */
export {type ApiDocsOptions, apiDocs} from './api-docs.js'
export {endpoint} from './endpoint.js'
export {type GuardCheck, type GuardOptions, guard} from './guard.js'
export type {JsonSchema} from './json-schema.js'
export {openApi} from './openapi.js'
export type {
	OpenApiDocument,
	OpenApiOperation,
	OpenApiOptions,
	OpenApiParameter,
	OpenApiResponse,
} from './openapi-types.js'
export type {
	BodiesOf,
	Content,
	DescribedResponse,
	Events,
	Extensions,
	JsonType,
	ReadAs,
	ReplyFunction,
	ResponseBody,
	ResponseOptions,
	ResponseSchemas,
	StatusesOf,
	StatusRanges,
	StatusReply,
} from './reply-types.js'
export {content, events, response} from './responses.js'
export type {InputOf, OutputOf, Schema, Sent} from './schema-types.js'
export type {BodyType, Endpoint, EndpointOptions, EndpointTypes, SecurityRequirement} from './types.js'
