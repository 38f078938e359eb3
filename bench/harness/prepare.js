import {execFileSync, spawnSync} from 'node:child_process'
import {
	copyFileSync,
	existsSync,
	mkdirSync,
	readFileSync,
	realpathSync,
	renameSync,
	rmSync,
	symlinkSync,
	writeFileSync,
} from 'node:fs'
import {join} from 'node:path'
import {page} from '../work.js'
import {BenchError} from './errors.js'
import {benchFolder, packageFolder, publicFolder, rootFolder, scratchFolder, uploadFolder} from './paths.js'

const installAdvice = {
	wrk: 'On Debian or Ubuntu: apt-get install wrk',
	taskset: 'It is part of util-linux, so the benchmark runs only on Linux.',
}

export function requireProgram(name) {
	if (spawnSync(name, ['--version']).error) {
		throw new BenchError(`The benchmark needs ${name}, which is not on PATH. ${installAdvice[name]}`)
	}
}

function runScript(name, argument) {
	// Standard output is kept for the tables.
	execFileSync(process.execPath, [join('scripts', name), argument], {cwd: rootFolder, stdio: ['ignore', 2, 2]})
}

/** The build stands outside bench/, where it would find the peers' versions of its own dependencies. */
function buildPackage() {
	const fresh = join(scratchFolder, 'package')
	runScript('build.js', join(fresh, 'dist'))
	copyFileSync(join(rootFolder, 'package.json'), join(fresh, 'package.json'))
	// Swapped in only when it is whole, since another run may be using the last one.
	if (existsSync(packageFolder)) renameSync(packageFolder, join(scratchFolder, 'old-package'))
	renameSync(fresh, packageFolder)
}

function linkPackage() {
	const link = join(benchFolder, 'node_modules/dx-server')
	if (existsSync(link) && realpathSync(link) === realpathSync(packageFolder)) return
	rmSync(link, {force: true})
	symlinkSync(packageFolder, link)
}

function writePage() {
	const file = join(publicFolder, 'page.html')
	if (existsSync(file) && readFileSync(file, 'utf8') === page) return
	mkdirSync(publicFolder, {recursive: true})
	writeFileSync(file, page)
}

/** Installs the peers, and builds this project where the servers can import it by name. */
export function prepare({build}) {
	mkdirSync(uploadFolder, {recursive: true})
	process.on('exit', () => rmSync(scratchFolder, {recursive: true, force: true}))
	runScript('install.js', rootFolder)
	runScript('install.js', benchFolder)
	if (build || !existsSync(join(packageFolder, 'package.json'))) buildPackage()
	linkPackage()
	writePage()
}
