import {statSync} from 'node:fs'
import {join, resolve} from 'node:path'
import {DxError} from '../base/errors.js'

const candidates = ['app', 'server', 'index'].flatMap(name =>
	['.', 'src'].flatMap(folder => ['ts', 'mts', 'tsx', 'js', 'mjs', 'cjs'].map(type => join(folder, `${name}.${type}`))),
)

export const defaultEntries = 'the first file named app, server or index (.ts or .js), here or in src'

export function kindOfPath(path: string): 'file' | 'folder' | undefined {
	try {
		return statSync(path).isDirectory() ? 'folder' : 'file'
	} catch {
		return undefined
	}
}

/** The absolute path of the app's module. `given` may be that file, or a folder to look in. */
export function findEntry(given = '.'): string {
	const path = resolve(given)
	const kind = kindOfPath(path)
	if (kind === 'file') return path
	if (kind === undefined) throw new DxError('DX_NO_ENTRY', `There is no file ${path}. Check the entry's path.`)
	const found = candidates.map(name => join(path, name)).find(file => kindOfPath(file) === 'file')
	if (found) return found
	const advice = `Name the entry file, or create a project with: dx-server init\nThe default is ${defaultEntries}.`
	throw new DxError('DX_NO_ENTRY', `There is no app in ${path}. ${advice}`)
}
