/**
 * One definition of a route gives validation, an OpenAPI document and the types of a client.
 *
 * @module dx-server/api
 */
export {type ApiDocsOptions, apiDocs} from './api-docs.js'
export {endpoint} from './endpoint.js'
export type {JsonSchema} from './json-schema.js'
export {openApi} from './openapi.js'
export type {OpenApiDocument, OpenApiOperation, OpenApiOptions, OpenApiParameter} from './openapi-types.js'
export type {
	BodyType,
	Endpoint,
	EndpointOptions,
	EndpointTypes,
	InputOf,
	OutputOf,
	ReplyFunction,
	ResponseSchemas,
	Schema,
	SecurityRequirement,
	StatusReply,
} from './types.js'
