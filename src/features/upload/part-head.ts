import {isUtf8} from 'node:buffer'
import {parse as parseDisposition} from 'content-disposition'
import {parse as parseType} from 'content-type'
import {textFromBytes} from '../../helpers/index.js'
import {HttpError} from '../../index.js'
import {malformed, type PartHeaders} from './split.js'

/** What a part's headers say. */
export interface PartHead {
	readonly name: string
	/** Only a file has one, which may be empty. */
	readonly filename: string | undefined
	readonly type: string
	readonly charset: string | undefined
}

/** Browsers write a quote as `%22` and a backslash as itself. Go and older curl escape both with a backslash. */
const escapedQuote = /\\"(?!\s*(?:;|$))/
/** How .NET writes a name that is not ASCII. */
const encodedWord = /^=\?utf-8\?b\?([a-z\d+/=]*)\?=$/i
const textType = /^$|^text\/|[/+](?:json|xml)$|^application\/(?:graphql|x-www-form-urlencoded)$/
const unicode = /utf-?(?:8|16)|unicode|ucs-2/i
const unencoded = /^\s*(?:7bit|8bit|binary|)\s*$/i

/** A header names no charset. Most clients send UTF-8, and the others the form's charset or Latin-1. */
function decodeHeader(header: string, formCharset: string | undefined): string {
	const bytes = Buffer.from(header, 'latin1')
	if (isUtf8(bytes)) return bytes.toString()
	return textFromBytes(bytes, !formCharset || unicode.test(formCharset) ? 'windows-1252' : formCharset)
}

function decodeWord(text: string): string {
	const base64 = encodedWord.exec(text)?.[1]
	return base64 === undefined ? text : Buffer.from(base64, 'base64').toString()
}

/** Leaves nothing that could lead out of a folder, for the app that uses the name as a path after all. */
function cleanFilename(filename: string, preservePath: boolean): string {
	const segments = filename.replaceAll('\0', '').split(/[/\\]/)
	return (preservePath ? segments : segments.slice(-1)).filter(segment => !/^\.{0,2}$/.test(segment)).join('/')
}

export function readHead(headers: PartHeaders, formCharset: string | undefined, preservePath: boolean): PartHead {
	const dispositions = headers['content-disposition']
	if (dispositions?.length !== 1) throw malformed('each part needs one Content-Disposition header, ended by CRLF')
	const header = decodeHeader(dispositions[0] as string, formCharset)
	const {name, filename} = parseDisposition(header, {multipart: !escapedQuote.test(header)}).parameters
	if (name === undefined) throw malformed("a part's Content-Disposition has no name")

	if (!unencoded.test(headers['content-transfer-encoding']?.[0] ?? '')) {
		const message = "a part's Content-Transfer-Encoding is not supported; send its bytes as they are"
		throw new HttpError(415, message, {code: 'DX_UNSUPPORTED_ENCODING'})
	}
	const declaredType = headers['content-type']?.[0]?.trim() ?? ''
	const {type, parameters} = parseType(declaredType)
	// Some clients send bytes with a type and no file name.
	const isFile = filename !== undefined || !(textType.test(type) || parameters.charset)
	return {
		name: decodeWord(name),
		filename: isFile ? cleanFilename(decodeWord(filename ?? ''), preservePath) : undefined,
		type: declaredType || 'application/octet-stream',
		charset: parameters.charset ?? formCharset,
	}
}
