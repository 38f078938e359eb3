import {execFile} from 'node:child_process'
import {copyFileSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {promisify} from 'node:util'
import {folderWith} from './files.ts'
import {repository} from './programs.ts'

/** Runs a program to its end, as from a user's shell and not from an npm script or a test. */
export function exec(program, args, cwd) {
	const isOurs = name => /^(?:npm_(?:package|lifecycle|config_local_prefix)|NODE_TEST_CONTEXT)/.test(name)
	const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isOurs(name)))
	return promisify(execFile)(program, args, {cwd, env})
}

/** Builds and packs the package away from the checkout, which other tests are using. Gives the tarball's path. */
export async function packTarball(t) {
	const folder = folderWith(t)
	await exec(process.execPath, ['scripts/build.js', join(folder, 'dist')], repository)
	for (const name of ['README.md', 'LICENSE']) copyFileSync(join(repository, name), join(folder, name))
	// npm 10 runs `prepare` even with --ignore-scripts.
	const {scripts: _, ...manifest} = JSON.parse(readFileSync(join(repository, 'package.json'), 'utf8'))
	writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest))
	const {stdout} = await exec('npm', ['pack', '--ignore-scripts', '--json'], folder)
	return join(folder, Object.values(JSON.parse(stdout))[0].filename)
}

export function npmInstall(folder, packages) {
	return exec('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], folder)
}

/** A new project outside the checkout, with the packed package and `others` installed. Gives its folder. */
export async function installPackage(t, others = []) {
	const folder = folderWith(t, {'package.json': '{"private": true, "type": "module"}'})
	await npmInstall(folder, [await packTarball(t), ...others])
	return folder
}
