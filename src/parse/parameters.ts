import {isUtf8} from 'node:buffer'
import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {itself} from '../base/promise.js'
import type {BodySettings} from './body-options.js'
import {badText, charsetOf, decodeText} from './charset.js'
import {someObject} from './json.js'

/** A parsed query string or form. A repeated key becomes an array, and brackets in a key nest. */
export interface Fields {
	[key: string]: undefined | string | Fields | (string | Fields)[]
}

type Decode = (text: string) => string
type Pair = {key: string; value: string}

/** Most queries have nothing to decode, to nest or to refuse. */
const needsCare = /[%+[\]\x80-\xff]|__/
const prototypeKey = /(?:^|\[)__proto__(?:$|[[\]])/

export function parseQuery(query: string, settings: BodySettings): Fields {
	if (!needsCare.test(query)) return collect(readPairs(query, itself, settings.parameterLimit))
	return parseFields(asText(query), decodeQueryPart, settings.simplifyQuery, settings)
}

/** curl sends the text of a query unescaped, and over HTTP/2 Node gives a character for each of its bytes. */
function asText(query: string): string {
	if (!/[\x80-\xff]/.test(query) || /[\u0100-\uffff]/.test(query)) return query
	const bytes = Buffer.from(query, 'latin1')
	return isUtf8(bytes) ? bytes.toString() : query
}

function openForm(bytes: Buffer, declaredCharset: string | undefined): {text: string; decode: Decode} {
	const charset = charsetOf(bytes, declaredCharset)
	// In a Unicode form the escapes stand for UTF-8; in any other, for bytes of the form's own charset.
	const isUnicode = charset.startsWith('utf-')
	const text = isUnicode ? decodeText(bytes, charset) : bytes.toString('latin1')
	const decode: Decode = isUnicode ? decodeFormPart : part => decodeText(unescapeBytes(part), charset)
	// A form saved in a file ends with line breaks that are no part of its last value.
	const end = text.trimEnd().length
	const lineBreak = text.slice(end).search(/[\r\n]/)
	return {text: lineBreak === -1 ? text : text.slice(0, end + lineBreak), decode}
}

export function parseForm(bytes: Buffer, charset: string | undefined, settings: BodySettings): Fields {
	const {text, decode} = openForm(bytes, charset)
	return parseFields(text, decode, settings.simplifyUrlEncodedBody, settings)
}

/**
 * Returns a URL-encoded form's decoded names and values, flat and in order. Throws a 400 for more than `limit` pairs.
 */
export function formPairs(bytes: Buffer, charset: string | undefined, limit: number): [string, string][] {
	const {text, decode} = openForm(bytes, charset)
	return readPairs(text, decode, limit).map(({key, value}) => [key, value])
}

/** As in the URL standard: a `%` that begins no escape means itself, and bytes that are not UTF-8 become U+FFFD. */
function decodeQueryPart(part: string): string {
	const spaced = part.includes('+') ? part.replaceAll('+', ' ') : part
	if (!spaced.includes('%')) return spaced
	try {
		return decodeURIComponent(spaced)
	} catch {
		return unescapeBytes(Buffer.from(part).toString('latin1')).toString()
	}
}

/** The same, but bytes that are not UTF-8 are refused, since a form's text is there to be kept. */
function decodeFormPart(part: string): string {
	try {
		return decodeURIComponent(part.replaceAll('+', ' ').replace(/%(?![\da-f]{2})/gi, '%25'))
	} catch {
		throw badText('utf-8')
	}
}

function unescapeBytes(part: string): Buffer {
	const byteOf = (sequence: string) => String.fromCharCode(Number.parseInt(sequence.slice(1), 16))
	return Buffer.from(part.replaceAll('+', ' ').replace(/%[\da-f]{2}/gi, byteOf), 'latin1')
}

function checkKey(key: string): void {
	if (key.includes('__proto__') && prototypeKey.test(key)) {
		throw new HttpError(400, 'a parameter may not be named __proto__', {code: 'DX_FORBIDDEN_KEY'})
	}
}

/** Holds the fields that another parser made to the rules on keys and depth. */
export function checkFields(fields: Fields, {depthLimit}: BodySettings): Fields {
	// The fields are one level, and a repeated key makes another without any brackets.
	const isTooDeep = someObject(fields, (object, depth) => {
		for (const key of Object.keys(object)) checkKey(key)
		return depth > depthLimit + 2
	})
	if (isTooDeep) throw tooDeep(depthLimit)
	return fields
}

function tooDeep(depthLimit: number, cause?: unknown): HttpError {
	const message = `a parameter is nested deeper than the limit of ${depthLimit} levels (depthLimit)`
	return new HttpError(400, message, {code: 'DX_TOO_DEEP', cause})
}

function readPairs(text: string, decode: Decode, limit: number): Pair[] {
	const pairs: Pair[] = []
	for (let start = 0, end = 0; start < text.length; start = end + 1) {
		end = text.indexOf('&', start)
		if (end === -1) end = text.length
		if (end === start) continue
		const pair = text.slice(start, end)
		const equals = pair.indexOf('=')
		const key = decode(equals === -1 ? pair : pair.slice(0, equals))
		if (pairs.push({key, value: equals === -1 ? '' : decode(pair.slice(equals + 1))}) > limit) {
			const message = `there are more parameters than the limit of ${limit} (parameterLimit)`
			throw new HttpError(400, message, {code: 'DX_TOO_MANY_PARAMETERS'})
		}
	}
	return pairs
}

function parseFields(text: string, decode: Decode, flat: boolean, settings: BodySettings): Fields {
	const pairs = readPairs(text, decode, settings.parameterLimit)
	for (const {key} of pairs) checkKey(key)
	return flat || !pairs.some(({key}) => key.includes('[')) ? collect(pairs) : nest(pairs, settings.depthLimit)
}

/** Gives each key its value, or its values if it is repeated. */
function collect(pairs: Pair[]): Fields {
	const fields: Record<string, string | string[]> = {}
	for (const {key, value} of pairs) {
		const earlier = Object.hasOwn(fields, key) ? fields[key] : undefined
		if (earlier === undefined) fields[key] = value
		else if (typeof earlier === 'string') fields[key] = [earlier, value]
		else earlier.push(value)
	}
	return fields
}

/** Up to this, an index in brackets is always a place in an array. */
const smallIndex = 20

/** The most pairs that begin with the same name, which is the longest that an array of theirs can be. */
function largestGroup(pairs: Pair[]): number {
	const sizes = new Map<string, number>()
	let largest = 0
	for (const {key} of pairs) {
		const name = key.split('[', 1)[0] as string
		const size = (sizes.get(name) ?? 0) + 1
		sizes.set(name, size)
		largest = Math.max(largest, size)
	}
	return largest
}

/** qs makes room up to each index, so a few bytes could otherwise ask for a great deal of it. */
function checkIndexes(pairs: Pair[], arrayLimit: number): void {
	let room = arrayLimit * pairs.length
	for (const {key} of pairs) {
		for (const [, digits] of key.matchAll(/\[(\d+)\]/g)) {
			const index = Number(digits)
			if (index > smallIndex && index <= arrayLimit) room -= index
		}
	}
	if (room >= 0) return
	const message = 'the array indexes in the parameters are too large for the number of values'
	throw new HttpError(400, message, {code: 'DX_TOO_DEEP'})
}

/** qs gets the keys only to nest them. Given the text, it would split `q=[a]=b` at the wrong sign. */
function nest(pairs: Pair[], depthLimit: number): Fields {
	// Every repeat fits in an array, while a large index, as in `count[4711]`, stays a key.
	const arrayLimit = Math.max(smallIndex, largestGroup(pairs))
	checkIndexes(pairs, arrayLimit)
	const flat = collect(pairs)
	try {
		const fields = libraries.qs().parse(flat as Record<string, string>, {
			// Otherwise qs drops keys such as `constructor`. They become own properties, which harm nothing.
			allowPrototypes: true,
			arrayLimit,
			depth: depthLimit,
			strictDepth: true,
		}) as Fields
		// It drops the empty key too.
		return '' in flat ? {...fields, '': flat['']} : fields
	} catch (cause) {
		throw cause instanceof RangeError ? tooDeep(depthLimit, cause) : cause
	}
}
