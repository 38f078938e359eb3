import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import {itself} from '../base/promise.js'
import type {BodySettings} from './body-options.js'
import {badText, charsetOf, decodeText} from './charset.js'
import {someObject} from './json.js'

/** A parsed query or form. A repeated key gives an array, and brackets in a key nest. */
export interface Fields {
	[key: string]: undefined | string | Fields | (string | Fields)[]
}

type Decode = (text: string) => string

const bracket = /[[\]]|%5[bd]/i
/** Most queries have nothing to decode, to nest or to refuse. */
const needsCare = /[%+[\]]|__/
const prototypeKey = /(?:^|\[)__proto__(?:$|[[\]])/

export function parseQuery(query: string, settings: BodySettings): Fields {
	if (!needsCare.test(query)) return parseFlat(splitPairs(query, settings.parameterLimit), itself, itself)
	return parseFields(query, decodeQueryPart, settings.simplifyQuery, settings)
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

/** The names and values of a URL-encoded form, decoded, flat and in order. More than `limit` of them are a 400. */
export function formPairs(bytes: Buffer, charset: string | undefined, limit: number): [string, string][] {
	const {text, decode} = openForm(bytes, charset)
	return splitPairs(text, limit).map(pair => {
		const equals = pair.indexOf('=')
		return equals === -1 ? [decode(pair), ''] : [decode(pair.slice(0, equals)), decode(pair.slice(equals + 1))]
	})
}

/** Keeps a part with broken escapes as it came: links in the wild have them, and no text is lost that way. */
function decodeQueryPart(part: string): string {
	const spaced = part.includes('+') ? part.replaceAll('+', ' ') : part
	if (!spaced.includes('%')) return spaced
	try {
		return decodeURIComponent(spaced)
	} catch {
		return spaced
	}
}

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

function checkKey(key: string): string {
	if (key.includes('__proto__') && prototypeKey.test(key)) {
		throw new HttpError(400, 'a parameter may not be named __proto__', {code: 'DX_FORBIDDEN_KEY'})
	}
	return key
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

function splitPairs(text: string, limit: number): string[] {
	const pairs: string[] = []
	for (let start = 0, end = 0; start < text.length; start = end + 1) {
		end = text.indexOf('&', start)
		if (end === -1) end = text.length
		if (end > start && pairs.push(text.slice(start, end)) > limit) {
			const message = `there are more parameters than the limit of ${limit} (parameterLimit)`
			throw new HttpError(400, message, {code: 'DX_TOO_MANY_PARAMETERS'})
		}
	}
	return pairs
}

function parseFields(text: string, decode: Decode, flat: boolean, settings: BodySettings): Fields {
	const pairs = splitPairs(text, settings.parameterLimit)
	return flat || !bracket.test(text)
		? parseFlat(pairs, key => checkKey(decode(key)), decode)
		: parseNested(pairs, decode, settings.depthLimit)
}

/** Gives what qs gives for keys without brackets, at a fraction of its cost. */
function parseFlat(pairs: string[], decodeKey: Decode, decode: Decode): Fields {
	const fields: Record<string, string | string[]> = {}
	for (const pair of pairs) {
		const equals = pair.indexOf('=')
		const key = decodeKey(equals === -1 ? pair : pair.slice(0, equals))
		if (key === '') continue
		const value = equals === -1 ? '' : decode(pair.slice(equals + 1))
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
function largestGroup(pairs: string[], decode: Decode): number {
	const sizes = new Map<string, number>()
	let largest = 0
	for (const pair of pairs) {
		const name = decode(pair.split(/[=[]|%5b/i, 1)[0] as string)
		const size = (sizes.get(name) ?? 0) + 1
		sizes.set(name, size)
		largest = Math.max(largest, size)
	}
	return largest
}

/** Checks keys. qs makes room up to each index, so a few bytes could otherwise ask for a great deal of it. */
function keyChecker(arrayLimit: number, pairCount: number): (key: string) => string {
	let room = arrayLimit * pairCount
	return key => {
		for (const [, digits] of key.matchAll(/\[(\d+)\]/g)) {
			const index = Number(digits)
			if (index > smallIndex && index <= arrayLimit) room -= index
		}
		if (room >= 0) return checkKey(key)
		const message = 'the parameters nest more large array indexes than they have values to fill'
		throw new HttpError(400, message, {code: 'DX_TOO_DEEP'})
	}
}

function parseNested(pairs: string[], decode: Decode, depthLimit: number): Fields {
	// Every repeat fits in an array, while a large index, as in `count[4711]`, stays a key.
	const arrayLimit = Math.max(smallIndex, largestGroup(pairs, decode))
	const check = keyChecker(arrayLimit, pairs.length)
	try {
		return libraries.qs().parse(pairs.join('&'), {
			decoder: (part, _default, _charset, kind) => (kind === 'key' ? check(decode(part)) : decode(part)),
			// Otherwise qs drops keys such as `constructor`. They become own properties, which harm nothing.
			allowPrototypes: true,
			arrayLimit,
			parameterLimit: Number.POSITIVE_INFINITY,
			depth: depthLimit,
			strictDepth: true,
		}) as Fields
	} catch (cause) {
		throw cause instanceof RangeError ? tooDeep(depthLimit, cause) : cause
	}
}
