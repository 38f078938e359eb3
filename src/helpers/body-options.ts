import {DxError} from './errors.js'

/** Limits and choices for reading bodies and queries. */
export interface BodyOptions {
	/** The most bytes of a body, before and after inflating. Default: 102,400. */
	bodyLimit?: number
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

export type BodySettings = Required<BodyOptions>

const limits = ['bodyLimit', 'parameterLimit', 'depthLimit', 'jsonDepthLimit'] as const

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
	defaults = bodySettings(options)
}

/** Fills in the defaults. */
export function bodySettings(options: BodyOptions | undefined): BodySettings {
	if (options === undefined) return defaults
	const settings = {
		bodyLimit: options.bodyLimit ?? defaults.bodyLimit,
		parameterLimit: options.parameterLimit ?? defaults.parameterLimit,
		depthLimit: options.depthLimit ?? defaults.depthLimit,
		jsonDepthLimit: options.jsonDepthLimit ?? defaults.jsonDepthLimit,
		simplifyUrlEncodedBody: options.simplifyUrlEncodedBody ?? defaults.simplifyUrlEncodedBody,
		simplifyQuery: options.simplifyQuery ?? defaults.simplifyQuery,
	}
	for (const name of limits) {
		// A limit such as '1mb' would compare as NaN and so let everything through.
		if (typeof settings[name] !== 'number' || !(settings[name] >= 0)) {
			throw new DxError('DX_BAD_OPTION', `${name} must be a number of 0 or more, not ${String(settings[name])}`)
		}
	}
	return settings
}
