import {createRequire} from 'node:module'
import {DxError} from './errors.js'

const require = createRequire(import.meta.url)

/** Finds a file of an optional peer dependency, or says how to install it. */
export function resolvePeer(name: string, neededBy: string, file = name): string {
	try {
		return require.resolve(file)
	} catch (cause) {
		throw new DxError('DX_MISSING_PEER', `${neededBy} needs the package ${name}. Run: npm install ${name}`, {cause})
	}
}

/** Loads an optional peer dependency, or one `file` of it, or says how to install it. */
export function requirePeer<Exports>(name: string, neededBy: string, file = name): Exports {
	return require(resolvePeer(name, neededBy, file))
}
