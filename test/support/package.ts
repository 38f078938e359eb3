import {execFile} from 'node:child_process'
import {copyFileSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {basename, dirname, join} from 'node:path'
import {promisify} from 'node:util'
import {folderWith} from './files.ts'
import {oncePerRun} from './once-per-run.ts'
import {repository} from './programs.ts'

/** Runs a program to its end, as from a user's shell and not from an npm script or a test. */
export function exec(program, args, cwd) {
	const isOurs = name => /^(?:npm_(?:package|lifecycle|config_local_prefix)|NODE_TEST_CONTEXT)/.test(name)
	const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isOurs(name)))
	return promisify(execFile)(program, args, {cwd, env})
}

/** Puts the compiled package in `folder`. It is built away from the checkout, which other tests are using. */
export async function copyBuild(folder) {
	const dist = await oncePerRun('build', async dist => {
		await exec(process.execPath, ['scripts/build.js', dist], repository)
		return dist
	})
	cpSync(dist, join(folder, 'dist'), {recursive: true})
	copyFileSync(join(repository, 'package.json'), join(folder, 'package.json'))
}

/** What working in a clone leaves beside the examples, and the package must leave out. */
const leftovers = ['integrations/node_modules/a/index.js', 'examples/tutorial/.data/base/1', 'examples/tutorial/.env']

/** Gives the tarball's path. */
async function pack(folder) {
	await copyBuild(folder)
	const filter = path => !/^(\.|node_modules$|dist$)/.test(basename(path))
	for (const name of readdirSync(repository))
		cpSync(join(repository, name), join(folder, name), {recursive: true, filter})
	for (const path of leftovers.map(path => join(folder, path))) {
		mkdirSync(dirname(path), {recursive: true})
		writeFileSync(path, '')
	}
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
	await npmInstall(folder, [await oncePerRun('tarball', pack), ...others])
	return folder
}
