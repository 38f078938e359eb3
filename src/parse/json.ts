import {HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'

/** A key can reach a prototype only if it spells this out, plainly or with escapes. */
const mayReachPrototype = (text: string) => text.includes('proto') || (text.includes('\\') && /\\u00[5-7]/.test(text))

function badJson(cause: unknown): HttpError {
	const message = `the request body is not valid JSON: ${(cause as Error).message}`
	return new HttpError(400, message, {code: 'DX_BAD_JSON', cause})
}

export function parseJson(text: string, depthLimit: number): unknown {
	let value: unknown
	try {
		value = mayReachPrototype(text) ? libraries.secureJson().parse(text) : JSON.parse(text)
	} catch (cause) {
		if (text === '') return undefined
		throw badJson(cause)
	}
	// Each level takes two characters, so short texts need no look.
	if (text.length > 2 * depthLimit) checkDepth(value, depthLimit)
	return value
}

/** Holds a value that another parser made to the rules of `parseJson`. */
export function checkJson(value: unknown, depthLimit: number): unknown {
	checkDepth(value, depthLimit)
	try {
		if (typeof value === 'object' && value !== null) libraries.secureJson().scan(value)
	} catch (cause) {
		throw badJson(cause)
	}
	return value
}

function checkDepth(value: unknown, limit: number): void {
	if (!someObject(value, (_object, depth) => depth > limit)) return
	const message = `the JSON is nested deeper than the limit of ${limit} levels (jsonDepthLimit)`
	throw new HttpError(400, message, {code: 'DX_TOO_DEEP'})
}

/** Whether an object or array within `value`, or `value` itself at depth 1, passes `test`. */
export function someObject(value: unknown, test: (object: object, depth: number) => boolean): boolean {
	let level = typeof value === 'object' && value !== null ? [value] : []
	for (let depth = 1; level.length > 0; depth++) {
		const below: object[] = []
		for (const parent of level) {
			if (test(parent, depth)) return true
			for (const child of Array.isArray(parent) ? parent : Object.values(parent)) {
				if (typeof child === 'object' && child !== null) below.push(child)
			}
		}
		level = below
	}
	return false
}
