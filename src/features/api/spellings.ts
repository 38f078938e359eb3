// How clients and form helpers spell values as text. Each function gives `undefined` for anything else.
import secureJson from 'secure-json-parse'

const decimal = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

export function numberIn(text: unknown): number | undefined {
	return typeof text === 'string' && decimal.test(text) ? Number(text) : undefined
}

/** A checkbox without a value sends `on`. */
const booleans = new Map(
	Object.entries({true: true, on: true, yes: true, 1: true, false: false, off: false, no: false, 0: false}),
)

export function booleanIn(value: unknown): boolean | undefined {
	if (typeof value === 'string') return booleans.get(value.toLowerCase())
	// Rails and ASP.NET put a hidden "false" beside each checkbox, so a ticked one sends both.
	const pair = Array.isArray(value) && value.length === 2 ? value.map(booleanIn) : []
	return pair.includes(true) && pair.includes(false) ? true : undefined
}

/** As deep as brackets may nest by default. */
const deepest = 32

function isShallow(value: unknown, depth = 0): boolean {
	if (typeof value !== 'object' || value === null) return true
	return depth < deepest && Object.values(value).every(inner => isShallow(inner, depth + 1))
}

/** An object or an array as JSON, which is how OpenAPI's clients send one within a form or a list. */
export function structureIn(text: string): object | undefined {
	const value = /^\s*[[{]/.test(text) ? secureJson.safeParse(text) : undefined
	return value && isShallow(value) ? value : undefined
}
