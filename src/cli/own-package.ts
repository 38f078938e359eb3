import {existsSync, readFileSync, realpathSync} from 'node:fs'
import {createRequire} from 'node:module'
import {dirname, join} from 'node:path'
import {fileURLToPath} from 'node:url'
import {DxError} from '../base/errors.js'

/** The parts of a package.json that the command reads. */
export interface Manifest {
	name?: string
	version?: string
	description?: string
	files?: string[]
	bin?: Record<string, string>
	scripts?: Record<string, string>
	devDependencies?: Record<string, string>
}

export const ownFolder = realpathSync(fileURLToPath(new URL('../..', import.meta.url)))

export function manifestIn(folder: string): Manifest {
	return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
}

export function ownManifest(): Manifest {
	return manifestIn(ownFolder)
}

/** The folder of the package that `file` belongs to. */
export function packageFolderOf(file: string): string | undefined {
	const folder = dirname(file)
	if (folder === file) return undefined
	return existsSync(join(folder, 'package.json')) ? folder : packageFolderOf(folder)
}

/** The command of the copy of this package that `entry` imports, if that is another copy. */
export function findOtherCommand(entry: string): string | undefined {
	const places = createRequire(realpathSync(entry)).resolve.paths('dx-server') ?? []
	const found = places.map(place => join(place, 'dx-server')).find(place => existsSync(join(place, 'package.json')))
	if (found === undefined || realpathSync(found) === ownFolder) return undefined
	const {bin, version} = manifestIn(found)
	const command = bin?.['dx-server'] && join(found, bin['dx-server'])
	if (command && existsSync(command)) return command
	const message = `The app uses dx-server ${version} from ${found}, which has no command. Update it, or build it.`
	throw new DxError('DX_BAD_INSTALL', message)
}
