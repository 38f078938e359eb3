import {HttpError} from './errors.js'
import libraries from './libraries.cjs'

/** A key can reach a prototype only if it spells this out, plainly or with escapes. */
const mayReachPrototype = /proto|\\u00[5-7]/

export function parseJson(text: string, depthLimit: number): unknown {
	let value: unknown
	try {
		value = mayReachPrototype.test(text) ? libraries.secureJson().parse(text) : JSON.parse(text)
	} catch (cause) {
		if (text.trim() === '') return undefined
		const message = `the request body is not valid JSON: ${(cause as Error).message}`
		throw new HttpError(400, message, {code: 'DX_BAD_JSON', cause})
	}
	// Each level takes two characters, so short texts need no look.
	if (text.length > 2 * depthLimit && isDeeper(value, depthLimit)) {
		const message = `the JSON is nested deeper than the limit of ${depthLimit} levels (jsonDepthLimit)`
		throw new HttpError(400, message, {code: 'DX_TOO_DEEP'})
	}
	return value
}

function isDeeper(value: unknown, limit: number): boolean {
	let level = typeof value === 'object' && value !== null ? [value] : []
	for (let depth = 1; level.length > 0; depth++) {
		if (depth > limit) return true
		const below: object[] = []
		for (const parent of level) {
			for (const child of Array.isArray(parent) ? parent : Object.values(parent)) {
				if (typeof child === 'object' && child !== null) below.push(child)
			}
		}
		level = below
	}
	return false
}
