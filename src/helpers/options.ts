import {DxError, kindOf} from './errors.js'

/** The most milliseconds that a timer can wait. Given more, it fires at once. */
export const longestDelay = 2 ** 31 - 1

/** Refuses an option that is no whole number in the range. `subject` begins the message. */
export function checkWholeNumber(subject: string, value: unknown, min: number, max?: number): void {
	if (Number.isSafeInteger(value) && (value as number) >= min && (value as number) <= (max ?? Infinity)) return
	const range = max === undefined ? `of ${min} or more` : `from ${min} to ${max}`
	const given = typeof value === 'number' ? value : kindOf(value)
	throw new DxError('DX_BAD_OPTION', `${subject} must be a whole number ${range}, not ${given}`)
}

/** Refuses an option that is no function. `subject` begins the message. */
export function checkFunction(subject: string, value: unknown): void {
	if (typeof value !== 'function')
		throw new DxError('DX_BAD_OPTION', `${subject} must be a function, not ${kindOf(value)}`)
}

/** Refuses an option that is not among `names`, where ignoring a misspelt one would do harm. */
export function checkOptionNames(owner: string, options: object, names: readonly string[]): void {
	const unknown = Object.keys(options).find(name => !names.includes(name))
	if (unknown) throw new DxError('DX_BAD_OPTION', `${owner} has no option "${unknown}". It takes ${names.join(', ')}.`)
}
