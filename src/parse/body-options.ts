import {checkOptions, rules, type Size} from '../base/options.js'
import {isCharset} from './charset.js'
import {isTypeChoice, type TypeChoice} from './type-choice.js'

/** Limits and choices for reading bodies and queries. */
export interface BodyOptions {
	/** The most bytes of a body, before and after inflating. Default: 102,400. */
	bodyLimit?: Size
	/** The most parameters of a query or a form. Default: 1,000. */
	parameterLimit?: number
	/** The most levels of brackets in a key of a query or a form. Default: 32. */
	depthLimit?: number
	/** The most levels of arrays and objects in JSON. Default: 1,000. */
	jsonDepthLimit?: number
	/** Keeps a form flat: brackets in its keys are plain text. */
	simplifyUrlEncodedBody?: boolean
	/** Keeps a query flat: brackets in its keys are plain text. */
	simplifyQuery?: boolean
}

/** What the readers of one type of body take. */
export interface TypedBodyOptions extends BodyOptions {
	/**
	 * The media types to read, in place of the reader's own: one such as `text/csv`, `text/*` or `csv`, a list of them,
	 * or a function of the request's type, which is in lower case and has no parameters.
	 */
	type?: TypeChoice
	/** The charset of a body that names none and has no byte order mark. Default: UTF-8. */
	defaultCharset?: string
}

export type BodySettings = Required<BodyOptions> & TypedBodyOptions & {bodyLimit: number}

const flag = rules.lenient(rules.boolean)
const bodyRules = {
	bodyLimit: rules.size(),
	parameterLimit: rules.amount,
	depthLimit: rules.amount,
	jsonDepthLimit: rules.amount,
	simplifyUrlEncodedBody: flag,
	simplifyQuery: flag,
}

const typedRules = {
	...bodyRules,
	type: rules.when("a media type such as 'text/csv' or 'text/*', a list of them, or a function", isTypeChoice),
	defaultCharset: rules.when("a charset such as 'windows-1252'", isCharset),
}

let defaults: BodySettings = {
	bodyLimit: 100 * 1024,
	parameterLimit: 1000,
	depthLimit: 32,
	jsonDepthLimit: 1000,
	simplifyUrlEncodedBody: false,
	simplifyQuery: false,
}

/** Changes the defaults of every body and query reader in the process, the getters included. */
export function setBufferBodyDefaultOptions(options: BodyOptions): void {
	defaults = bodySettings('setBufferBodyDefaultOptions()', options)
}

function settingsBy(ruleOf: typeof bodyRules) {
	return (owner: string, options: BodyOptions | undefined, base = defaults): BodySettings => {
		if (options === undefined) return base
		const given = Object.entries(options ?? {}).filter(([, value]) => value !== undefined && value !== null)
		const checked = checkOptions(owner, Object.fromEntries(given) as BodyOptions, ruleOf)
		// An unknown option got a warning. As a default of the process, a `type` would reach every reader.
		return {...base, ...Object.fromEntries(Object.entries(checked).filter(([name]) => name in ruleOf))}
	}
}

/** Checks the options that `owner` was given, and fills in the defaults. */
export const bodySettings = /* @__PURE__ */ settingsBy(bodyRules)
/** The same for {@link TypedBodyOptions}. */
export const typedBodySettings = /* @__PURE__ */ settingsBy(typedRules)

let lastLimited: {bodyLimit: Size; base: BodySettings; settings: BodySettings} | undefined

/** The defaults, with a server's limit. That is the same for every request, so it is checked once. */
export function limitedTo(owner: string, bodyLimit: Size | undefined): BodySettings {
	if (bodyLimit === undefined) return defaults
	if (lastLimited?.bodyLimit !== bodyLimit || lastLimited.base !== defaults) {
		lastLimited = {bodyLimit, base: defaults, settings: bodySettings(owner, {bodyLimit})}
	}
	return lastLimited.settings
}
