import {formPairs, textFromBytes, urlEncodedFromText} from '../../helpers/index.js'
import {getBuffer, getHeader, getJson, getUrlEncoded, HttpError} from '../../index.js'
import {getFormData} from '../upload/index.js'
import {mediaTypes} from './definition.js'
import {withRecordKeys} from './record-keys.js'
import type {Content} from './reply-types.js'
import {isContent, isJsonType, isOfType} from './responses.js'
import type {Schema} from './schema-types.js'
import {shapeOf} from './shape.js'
import {type Checked, check, checkText} from './text.js'
import type {BodyType, EndpointOptions} from './types.js'

const allTypes = Object.keys(mediaTypes) as BodyType[]

function sentType(): BodyType | undefined {
	const header = getHeader('content-type')
	if (header === mediaTypes.json) return 'json'
	const type = header?.split(';', 1)[0]?.trim().toLowerCase()
	return type?.endsWith('+json') ? 'json' : allTypes.find(name => mediaTypes[name] === type)
}

function wrongType(names: readonly string[]): HttpError {
	return new HttpError(415, `the Content-Type of the body must be ${names.join(' or ')}`, {
		code: 'DX_UNSUPPORTED_TYPE',
		headers: {Accept: names.join(', ')},
	})
}

/** Nests a multipart form as a URL-encoded one is nested: the names are parsed with numbers in place of the values. */
function nest(form: FormData): unknown {
	const entries = [...form]
	const query = entries.map(([name], index) => `${encodeURIComponent(name)}=${index}`).join('&')
	const fill = (node: unknown): unknown => {
		if (typeof node === 'string') return entries[Number(node)]?.[1]
		if (Array.isArray(node)) return node.map(fill)
		if (typeof node !== 'object') return node
		return Object.fromEntries(Object.entries(node as object).map(([key, inner]) => [key, fill(inner)]))
	}
	return fill(urlEncodedFromText(query, {parameterLimit: entries.length}))
}

async function checkMultipart(schema: Schema, {bodyLimit}: EndpointOptions): Promise<Checked> {
	const shape = shapeOf(schema)
	// The generous limit for uploads is not for a body that has no place for a file.
	if (bodyLimit === undefined && !shape.hasFile && !getFormData.peek()) await getBuffer()
	const form = await getFormData({bodyLimit})
	return checkText(schema, shape.hasRecord ? withRecordKeys(nest(form), shape, form.keys()) : nest(form))
}

function sentCharset(): string | undefined {
	return /;\s*charset="?([^\s;"]+)/i.exec(getHeader('content-type') ?? '')?.[1]
}

async function checkForm(schema: Schema, {bodyLimit}: EndpointOptions): Promise<Checked> {
	const shape = shapeOf(schema)
	const fields = (await getUrlEncoded({bodyLimit})) ?? {}
	// Other middleware may have parsed the form and left no bytes.
	const bytes = shape.hasRecord && (await getBuffer({bodyLimit}).catch(() => undefined))
	if (!bytes) return checkText(schema, fields)
	const names = formPairs(bytes, sentCharset(), Number.POSITIVE_INFINITY).map(([name]) => name)
	return checkText(schema, withRecordKeys(fields, shape, names))
}

/** Without a length, only reading tells an empty body from another. */
async function refuseUnlessEmpty(accepted: readonly string[], {bodyLimit}: EndpointOptions): Promise<undefined> {
	if (Number(getHeader('content-length')) > 0 || (await getBuffer({bodyLimit}))?.length) throw wrongType(accepted)
}

async function readContent(declared: string, definition: EndpointOptions): Promise<unknown> {
	const {bodyLimit} = definition
	const type = getHeader('content-type')
	if (!isOfType(type ?? 'application/octet-stream', declared)) return refuseUnlessEmpty([declared], definition)
	if (isJsonType(declared)) return getJson({bodyLimit})
	const bytes = await getBuffer({bodyLimit})
	if (bytes === undefined && type === undefined) return undefined
	if (declared.startsWith('text/')) return bytes ? textFromBytes(bytes, sentCharset()) : ''
	// A `File`, since schemas have words for the size and the type of one.
	return new File(bytes ? [bytes] : [], 'body', {type})
}

async function checkContent({'~content': type, schema}: Content, definition: EndpointOptions): Promise<Checked> {
	const value = await readContent(type, definition)
	if (schema) return check(schema, value)
	return value === undefined ? {issues: [{message: `a body of the type ${type} is needed`}]} : {value}
}

/** Reads and validates the body. If there is none, its schema judges `undefined`. */
export function checkBody(definition: EndpointOptions): Promise<Checked> {
	const {body, bodyTypes = allTypes, bodyLimit} = definition
	if (isContent(body)) return checkContent(body, definition)
	const schema = body as Schema
	const type = sentType()
	if (type === undefined || !bodyTypes.includes(type)) {
		const accepted = bodyTypes.map(name => mediaTypes[name])
		return refuseUnlessEmpty(accepted, definition).then(nothing => check(schema, nothing))
	}
	if (type === 'json')
		return getJson(bodyLimit === undefined ? undefined : {bodyLimit}).then(json => check(schema, json))
	return (type === 'form' ? checkForm : checkMultipart)(schema, definition)
}
