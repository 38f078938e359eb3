import type {Step} from '../core/step.js'
import type {Path} from '../parse/path.js'
import type {Pattern} from './pattern.js'
import type {Handler} from './types.js'

/** A row of a route table: a route, a guard or a mount. */
export interface Entry {
	/** In upper case, or `ALL`. */
	readonly method: string
	readonly pattern: Pattern
	/** Guards and mounts match a prefix of the path, in either of its readings. */
	readonly isPrefix: boolean
	/** A mount has none. */
	readonly handler: Handler<never> | undefined
	/** The route's own steps, or what is mounted. */
	readonly steps: Step | undefined
}

/** The first entry that matches, and the index at which the router after its own begins. */
export interface Hit {
	readonly entry: Entry
	readonly after: number
}

export function takesMethod(entry: Entry, method: string): boolean {
	return entry.method === method || entry.method === 'ALL' || (method === 'HEAD' && entry.method === 'GET')
}

/** The reading of `path` that the entry matches, if any. */
export function matchingPath({pattern: {matcher}, isPrefix}: Entry, path: Path): Path | undefined {
	if (matcher.match(path) !== -1) return path
	return isPrefix && path.loose && matcher.match(path.loose) !== -1 ? path.loose : undefined
}

export function matches(entry: Entry, method: string, path: Path): boolean {
	return takesMethod(entry, method) && matchingPath(entry, path) !== undefined
}

/** How much of `path` a mount takes, without a slash at the end, or -1 if it does not match. */
export function baseLength({pattern}: Entry, path: Path): number {
	const length = pattern.matcher.match(path)
	return path.text[length - 1] === '/' ? length - 1 : length
}
