import {lstatSync, mkdirSync, writeFileSync} from 'node:fs'
import {basename, dirname, join, relative, resolve} from 'node:path'
import {DxError} from '../../base/errors.js'
import {kindOfPath} from '../entry.js'
import {ownManifest} from '../own-package.js'
import {gitOrigin, packOwnCopy} from './origin.js'
import {projectFiles} from './templates.js'

/** Also true of a link that leads nowhere. */
function isTaken(path: string): boolean {
	return kindOfPath(dirname(path)) === 'folder' && lstatSync(path, {throwIfNoEntry: false}) !== undefined
}

function refuseToOverwrite(root: string, names: string[]): void {
	const folders = new Set(names.map(dirname))
	const taken = [
		...[...folders].filter(name => isTaken(join(root, name)) && kindOfPath(join(root, name)) !== 'folder'),
		...names.filter(name => isTaken(join(root, name))),
	]
	if (taken.length === 0) return
	const list = taken.map(name => join(root, name)).join(', ')
	throw new DxError('DX_FILE_EXISTS', `Nothing was written, because init would overwrite ${list}. Name a new folder.`)
}

function packageName(root: string): string {
	const words = basename(root)
		.toLowerCase()
		.match(/[a-z\d]+/g)
	const name = words?.join('-') ?? 'app'
	// A package of this name would import itself.
	return name === 'dx-server' ? 'app' : name
}

function forShell(path: string): string {
	return /^\w[\w./-]*$|^\.\.\/[\w./-]*$/.test(path) ? path : `'./${path.replaceAll("'", "'\\''")}'`
}

export function run(folder: string): void {
	const root = resolve(folder)
	const {version, devDependencies = {}} = ownManifest()
	// The name dx-server on npm is another package.
	const origin = gitOrigin()
	const tarball = `vendor/dx-server-${version}.tgz`
	const files: Record<string, string | Buffer> = projectFiles(
		packageName(root),
		origin ?? `file:${tarball}`,
		devDependencies,
	)
	refuseToOverwrite(root, [...Object.keys(files), ...(origin ? [] : [tarball])])
	if (origin === undefined) files[tarball] = packOwnCopy()
	if (!isTaken(join(root, '.gitignore'))) files['.gitignore'] = 'node_modules/\n.env\n'

	try {
		for (const [name, content] of Object.entries(files)) {
			mkdirSync(dirname(join(root, name)), {recursive: true})
			writeFileSync(join(root, name), content, {flag: 'wx'})
		}
	} catch (error) {
		throw new DxError('DX_NO_FOLDER', `Cannot write in ${root}. Name another folder.\n${(error as Error).message}`)
	}
	const path = relative('.', root)
	const steps = [...(path ? [`cd ${forShell(path)}`] : []), 'npm install', 'npm run dev']
	const list = (lines: string[]) => lines.map(line => `  ${line}`).join('\n')
	console.log(`Wrote, in ${root}:\n${list(Object.keys(files))}\n\nNext:\n${list(steps)}`)
}
