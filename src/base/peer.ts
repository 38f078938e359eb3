import {DxError} from './errors.js'

/** How Node, Jest, Bun, workerd and bundles say that they lack a module. Only some of them give a code. */
const notFound =
	/^(?:Cannot find (?:module|package)|Could not resolve|Dynamic require of|No such module) ['"]([^'"]+)['"]/

/**
 * Returns the result of `load`. If the optional package `name` is missing, the error says how to install it.
 *
 * @example
 * const sharp = requirePeer('sharp', 'thumbnails()', () => require('sharp'))
 */
export function requirePeer<Exports>(name: string, neededBy: string, load: () => Exports): Exports {
	try {
		return load()
	} catch (cause) {
		if (notFound.exec(Object(cause).message)?.[1] !== name) throw cause
		throw new DxError('DX_MISSING_PEER', `${neededBy} needs the package ${name}. Run: npm install ${name}`, {cause})
	}
}
