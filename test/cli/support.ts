import {mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'
import {after, before} from 'node:test'
import {folderWith} from '../support/files.ts'
import {copyBuild} from '../support/package.ts'
import {repository, run} from '../support/programs.ts'
import {clientOf} from '../support/server.ts'

/**
 * Copies the built package for a test file, so that the command runs as it does for a user: compiled, on plain Node.
 * Gives a function that makes a project which has that copy, and the checkout's other packages except `without`.
 */
export function useBuiltPackage({without = []} = {}) {
	const root = mkdtempSync(join(tmpdir(), 'dx-test-'))
	const packages = join(root, 'node_modules')
	const copy = join(packages, 'dx-server')
	before(async () => {
		await copyBuild(copy)
		for (const name of readdirSync(join(repository, 'node_modules'))) {
			const isLeftOut = name.startsWith('.') || name === 'dx-server' || without.includes(name)
			if (!isLeftOut) symlinkSync(join(repository, 'node_modules', name), join(packages, name))
		}
	})
	after(() => rmSync(root, {recursive: true, force: true}))

	return function project(t, files = {}, {installed = true} = {}) {
		const folder = folderWith(t, {'package.json': '{"name": "sample", "version": "1.2.3", "type": "module"}', ...files})
		if (installed) symlinkSync(packages, join(folder, 'node_modules'))
		const spawn = (args, env = {}) =>
			run(t, process.execPath, [join(copy, 'dist/cli/main.js'), ...args], {cwd: folder, env: {PORT: '0', ...env}})
		return {
			folder,
			copy,
			spawn,
			write(name, content) {
				mkdirSync(dirname(join(folder, name)), {recursive: true})
				writeFileSync(join(folder, name), content)
			},
			/** Runs the command to its end. */
			async finish(...args) {
				const running = spawn(args)
				let stdout = ''
				running.child.stdout.on('data', text => {
					stdout += text
				})
				const {code} = await running.exited
				return {code, stdout, output: running.output}
			},
			/** Runs the command until it listens. */
			async serve(args, env = {}) {
				const running = spawn(args, env)
				const [, url] = await running.printed(/Listening on (https?:\S+:\d+)\s/)
				return Object.assign(running, clientOf(url))
			},
		}
	}
}

/** The source of an entry that listens on loopback and answers every request with this expression, as JSON. */
export function answering(expression, options = '') {
	return `import * as dx from 'dx-server'
export const options = {host: '127.0.0.1', ${options}}
export default async () => dx.setJson(${expression})
`
}

export const tlsFlags = ['cert', 'key'].flatMap(name => [
	`--tls-${name}`,
	join(repository, `test/fixtures/tls/${name}.pem`),
])

export function isAlive(pid) {
	try {
		return process.kill(pid, 0)
	} catch {
		return false
	}
}
