import {DxError, HttpError} from '../base/errors.js'
import libraries from '../base/libraries.cjs'
import type {MatchedRoute} from '../core/exchange.js'
import {decodePart, encodePath, normaliseText, type Path} from '../parse/path.js'
import type {RouterOptions} from './types.js'

export type ParamValues = Record<string, MatchedRoute['params'][string]>

export interface Matcher {
	/** The length of the part of `path` that matches, or -1. */
	match(path: Path): number
	/** The params of a path that matches. Throws a 400 for one that is unsafe. */
	params(path: Path): ParamValues
}

/** What one group of a regular expression captures. */
interface Capture {
	name: string | number
	isList: boolean
}

export function usesVersion6Options({start, endsWith, prefixes, encode, delimiter}: RouterOptions): boolean {
	return (start ?? endsWith ?? prefixes ?? encode ?? delimiter) !== undefined
}

function decoderFor({decode}: RouterOptions): (part: string) => string {
	if (decode === undefined) return decodePart
	return part => {
		decodePart(part)
		return decode(encodePath(part))
	}
}

function matcherOf(regexp: RegExp, read: (found: RegExpExecArray) => ParamValues): Matcher {
	return {
		match({text}) {
			const found = regexp.exec(text)
			return found ? found.index + found[0].length : -1
		},
		params: ({text}) => read(regexp.exec(text) as RegExpExecArray),
	}
}

function capturingMatcher(regexp: RegExp, captures: Capture[], options: RouterOptions): Matcher {
	const decode = decoderFor(options)
	return matcherOf(regexp, found => {
		const params: ParamValues = {}
		for (const [index, {name, isList}] of captures.entries()) {
			const part = found[index + 1]
			if (part !== undefined) params[name] = isList ? part.split('/').map(decode) : decode(part)
		}
		return params
	})
}

function compileVersion8(source: string, options: RouterOptions): Matcher {
	const {end = true, sensitive = false, strict = false} = options
	const settings = {end, sensitive, trailing: !strict, encodePath: normaliseText}
	const {regexp, keys} = libraries.pathToRegexp().pathToRegexp(source, settings)
	const captures = keys.map(({name, type}) => ({name, isList: type === 'wildcard'}))
	return capturingMatcher(regexp, captures, options)
}

function compileVersion6(source: string, options: RouterOptions): Matcher {
	const keys: import('path-to-regexp-6').Key[] = []
	const encode = (text: string) => normaliseText(options.encode?.(text) ?? text)
	const regexp = libraries.pathToRegexp6().pathToRegexp(source, keys, {...options, encode})
	const captures = keys.map(({name}) => ({name, isList: false}))
	const matcher = capturingMatcher(regexp, captures, options)
	const repeats = keys.filter(({modifier, pattern}) => /[*+]/.test(modifier) || /\.[*+]/.test(pattern)).length
	return repeats > 0 && keys.length > 1 ? forShortPaths(matcher, repeats) : matcher
}

const version6PathLimit = 2048
/** Each way to divide a path among repeated params costs a pass over it. */
const divisionLimit = 5000

/** The most separators that a path may have, so that `repeats` params can divide it in few enough ways. */
function separatorLimitFor(repeats: number): number {
	let separators = repeats
	for (let divisions = repeats; divisions <= divisionLimit && separators <= version6PathLimit; separators++) {
		divisions = (divisions * (separators + 1)) / (separators + 2 - repeats)
	}
	return separators - 1
}

function tooLong(excess: string): HttpError {
	return new HttpError(414, `the path ${excess}`, {code: 'DX_PATH_TOO_LONG'})
}

/** In version 6, the time to match grows with the path's length to the power of the number of repeated params. */
function forShortPaths({match, params}: Matcher, repeats: number): Matcher {
	const separatorLimit = separatorLimitFor(repeats)
	return {
		params,
		match(path) {
			const {text} = path
			if (text.length > version6PathLimit) throw tooLong(`is longer than the limit of ${version6PathLimit} characters`)
			if (text.length > separatorLimit && text.replace(/[\p{L}\p{N}]+/gu, '').length > separatorLimit) {
				throw tooLong(`has more slashes and other separators than the limit of ${separatorLimit}`)
			}
			return match(path)
		},
	}
}

/** Compiles with path-to-regexp 8, or with version 6 for what only that knows. */
export function compileWithLibrary(source: string, options: RouterOptions): Matcher {
	let cause: unknown
	for (const compile of usesVersion6Options(options) ? [compileVersion6] : [compileVersion8, compileVersion6]) {
		try {
			return compile(source, options)
		} catch (error) {
			cause ??= error
		}
	}
	const problem = (cause as Error).message.replace(/; visit .*/, '')
	const advice = 'Use /:id for a parameter, /*rest for a wildcard, {/:id} for an optional part. Escape others with \\.'
	throw new DxError('DX_BAD_PATTERN', `The pattern "${source}" is not valid (${problem}). ${advice}`, {cause})
}

/** Named groups become params. If there are none, the groups are numbered from 0. */
export function regexpMatcher(regexp: RegExp): Matcher {
	// With these flags an expression would remember where its last match ended.
	const stateless = new RegExp(regexp.source, regexp.flags.replace(/[gy]/g, ''))
	return matcherOf(stateless, found => {
		const parts = Object.entries<string | undefined>(found.groups ?? found.slice(1))
		return Object.fromEntries(parts.flatMap(([name, part]) => (part === undefined ? [] : [[name, decodePart(part)]])))
	})
}
