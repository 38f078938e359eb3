/**
 * Reads bodies and queries from a plain `req`, with no scope.
 *
 * @module dx-server/helpers
 */
export {type BodyOptions, setBufferBodyDefaultOptions} from './body-options.js'
export {
	type AnyJson,
	bufferFromReq,
	jsonFromReq,
	queryFromReq,
	rawFromReq,
	textFromReq,
	urlEncodedFromReq,
} from './from-req.js'
export type {Fields} from './parameters.js'
