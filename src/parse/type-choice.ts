import {expandType} from './media-types.js'

/** Media types, each of which may have wildcards or be an extension, or a function that judges one. */
export type TypeChoice = string | readonly string[] | ((type: string) => boolean)

const typePattern = /^(?:[\w.+-]+|\*)\/(?:[\w.+-]+|\*(?:\+[\w.-]+)?)$/

/** Also knows the short names that body-parser takes. */
function patternOf(name: string): string {
	if (name === 'urlencoded') return 'application/x-www-form-urlencoded'
	return name[0] === '+' ? `*/*${name}` : (expandType(name) ?? '')
}

export function isTypeChoice(given: unknown): boolean {
	if (typeof given === 'function') return true
	return [given].flat().every(name => typeof name === 'string' && typePattern.test(patternOf(name)))
}

function fits(wanted: string, given = ''): boolean {
	return wanted[0] === '*' ? given.endsWith(wanted.slice(1)) : given === wanted
}

/** `type` is in lower case, and empty if the request names none. */
export function isChosen(choice: TypeChoice, type: string): boolean {
	if (typeof choice === 'function') return choice(type)
	const given = type.split('/')
	return [choice].flat().some(name => {
		const parts = patternOf(name.toLowerCase()).split('/')
		return parts.every((part, index) => fits(part, given[index]))
	})
}
