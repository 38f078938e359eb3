/**
 * Forms with files: whole, as a standard `FormData`, or part by part as they arrive.
 *
 * @module dx-server/upload
 */
export {getFormData} from './form-data.js'
export type {FormDataOptions, PartsOptions} from './options.js'
export {type FieldPart, type FilePart, getParts, type Part} from './parts.js'
