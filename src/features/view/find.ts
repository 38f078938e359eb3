import {statSync} from 'node:fs'
import {extname, join, resolve, sep} from 'node:path'
import {kindOf} from '../../helpers/index.js'
import {DxError} from '../../index.js'

function isFile(path: string): boolean {
	try {
		return statSync(path).isFile()
	} catch {
		return false
	}
}

/** Gives a function that finds the file of a view under `root`. Each extension has its dot. */
export function makeFinder(root: string, extensions: string[], cache: boolean): (name: string) => string {
	const inside = join(root, sep)
	// By path, so that the many spellings of one name cannot fill it.
	const found = new Map<string, string>()

	return name => {
		if (typeof name !== 'string') throw new DxError('DX_BAD_VIEW_NAME', `A view's name cannot be ${kindOf(name)}`)
		const path = resolve(root, name.replaceAll('\\', '/'))
		if (!path.startsWith(inside) || name.includes('\0')) {
			throw new DxError('DX_BAD_VIEW_NAME', `The view ${JSON.stringify(name)} is not inside ${root}`)
		}
		const cached = found.get(path)
		if (cached) return cached
		const candidates = extensions.includes(extname(path))
			? [path]
			: [path, join(path, 'index')].flatMap(stem => extensions.map(extension => stem + extension))
		const file = candidates.find(isFile)
		if (file === undefined) {
			const message = `There is no view ${JSON.stringify(name)} in ${root} that ends in ${extensions.join(' or ')}`
			throw new DxError('DX_VIEW_NOT_FOUND', message)
		}
		if (cache) found.set(path, file)
		return file
	}
}
