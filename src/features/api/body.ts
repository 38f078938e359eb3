import {urlEncodedFromText} from '../../helpers/index.js'
import {getBuffer, getHeader, getJson, getUrlEncoded, HttpError} from '../../index.js'
import {getFormData} from '../upload/index.js'
import {mediaTypes} from './definition.js'
import {shapeOf} from './shape.js'
import type {BodyType, EndpointOptions, Schema} from './types.js'

const allTypes = Object.keys(mediaTypes) as BodyType[]

function sentType(): BodyType | undefined {
	const header = getHeader('content-type')
	if (header === mediaTypes.json) return 'json'
	const type = header?.split(';', 1)[0]?.trim().toLowerCase()
	return type?.endsWith('+json') ? 'json' : allTypes.find(name => mediaTypes[name] === type)
}

function wrongType(accepted: readonly BodyType[]): HttpError {
	const names = accepted.map(type => mediaTypes[type])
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

async function readMultipart({body, bodyLimit}: EndpointOptions): Promise<unknown> {
	// The generous limit for uploads is not for a body that has no place for a file.
	if (bodyLimit === undefined && !shapeOf(body as Schema).hasFile && !getFormData.peek()) await getBuffer()
	return nest(await getFormData({bodyLimit}))
}

/** Without a length, only reading tells an empty body from another. */
async function refuseUnlessEmpty({bodyTypes = allTypes, bodyLimit}: EndpointOptions): Promise<undefined> {
	if (Number(getHeader('content-length')) > 0 || (await getBuffer({bodyLimit}))?.length) throw wrongType(bodyTypes)
}

/** One part of a request, before it is validated. */
export interface Source {
	/** May be a promise. */
	readonly value: unknown
	/** Whether it holds only text, as a form does. */
	readonly isText: boolean
}

/** The parsed body, which is `undefined` if there is none. */
export function readBody(definition: EndpointOptions): Source {
	const {bodyTypes = allTypes, bodyLimit} = definition
	const type = sentType()
	if (type === undefined || !bodyTypes.includes(type)) return {value: refuseUnlessEmpty(definition), isText: false}
	if (type === 'multipart') return {value: readMultipart(definition), isText: true}
	const options = bodyLimit === undefined ? undefined : {bodyLimit}
	if (type === 'json') return {value: getJson(options), isText: false}
	return {value: getUrlEncoded(options).then(fields => fields ?? {}), isText: true}
}
