import {execFile, execFileSync} from 'node:child_process'
import {chownSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'
import {promisify} from 'node:util'
import {findProgram, freePort, run} from './programs.ts'

/** Debian keeps the server off the PATH, in a folder for each version. */
function findDebiansInitdb() {
	const root = '/usr/lib/postgresql'
	const versions = existsSync(root) ? readdirSync(root).sort((a, b) => b - a) : []
	return versions.map(version => join(root, version, 'bin/initdb')).find(existsSync)
}

/** PostgreSQL refuses to run as root. */
function unprivileged() {
	if (process.getuid?.() !== 0) return {}
	const [uid, gid] = ['-u', '-g'].map(flag => Number(execFileSync('id', [flag, 'nobody'])))
	return {uid, gid}
}

/** Starts a real PostgreSQL on loopback. Gives `undefined`, with the test skipped, if it is not installed. */
export async function startPostgres(t) {
	const initdb = findDebiansInitdb() ?? findProgram(t, 'initdb')
	if (!initdb) return undefined
	const folder = mkdtempSync(join(tmpdir(), 'dx-test-'))
	const options = {cwd: folder, ...unprivileged()}
	if (options.uid) chownSync(folder, options.uid, options.gid)
	let running
	async function stop() {
		// Unlike SIGKILL, this also ends its other processes and frees its shared memory.
		running?.child.kill('SIGQUIT')
		await running?.exited
	}
	t.after(async () => {
		await stop()
		rmSync(folder, {recursive: true, force: true})
	})

	const setUp = ['-D', folder, '--username=test', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync']
	await promisify(execFile)(initdb, setUp, options)
	const port = await freePort()
	async function start() {
		const args = ['-D', folder, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F']
		running = run(t, join(dirname(realpathSync(initdb)), 'postgres'), args, options)
		await running.printed(/ready to accept connections/)
	}
	await start()
	return {port, url: `postgres://test@127.0.0.1:${port}/postgres`, start, stop}
}
