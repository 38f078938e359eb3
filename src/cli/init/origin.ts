import {execSync} from 'node:child_process'
import {cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {basename, join} from 'node:path'
import {DxError} from '../../base/errors.js'
import {ownFolder, ownManifest} from '../own-package.js'
import {toJson} from './templates.js'

/** The repository and commit that npm installed this copy from, if it was one. */
export function gitOrigin(): string | undefined {
	try {
		const {packages} = JSON.parse(readFileSync(join(ownFolder, '../.package-lock.json'), 'utf8'))
		const {resolved} = packages[`node_modules/${basename(ownFolder)}`]
		return resolved.startsWith('git+') ? resolved : undefined
	} catch {
		return undefined
	}
}

/** This very copy as a tarball. What it was installed from may be gone, or only in npx's cache. */
export function packOwnCopy(): Buffer {
	if (!existsSync(join(ownFolder, 'dist/index.js'))) {
		throw new DxError('DX_BAD_INSTALL', `The copy in ${ownFolder} is not built. In that folder, run: npm run build`)
	}
	const stage = mkdtempSync(join(tmpdir(), 'dx-server-'))
	try {
		const filter = (path: string) => existsSync(path) && basename(path) !== 'node_modules'
		// A pattern that leaves files out is no path, so it is skipped here and applied by npm.
		for (const name of ['README.md', 'LICENSE', ...(ownManifest().files ?? [])]) {
			cpSync(join(ownFolder, name), join(stage, name), {recursive: true, filter})
		}
		// Without its scripts, since npm would try to build it again.
		writeFileSync(join(stage, 'package.json'), toJson({...ownManifest(), scripts: undefined}))
		execSync('npm pack --pack-destination . --no-dry-run --no-update-notifier', {cwd: stage, stdio: 'pipe'})
		return readFileSync(join(stage, readdirSync(stage).find(name => name.endsWith('.tgz')) as string))
	} catch (error) {
		const problem = (error as Error).message.trim()
		throw new DxError('DX_BAD_INSTALL', `Could not pack ${ownFolder}. Check that npm is on the PATH.\n${problem}`)
	} finally {
		rmSync(stage, {recursive: true, force: true})
	}
}
