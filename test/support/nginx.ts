import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {folderWith} from './files.ts'
import {freePort, repository, run} from './programs.ts'
import {clientOf} from './server.ts'
import {until} from './wait.ts'

/** The configuration that a page of the docs gives. */
export function siteFrom(page, port, server) {
	const [, given] = /```nginx\n(.*?)```/s.exec(readFileSync(join(repository, page), 'utf8'))
	const site = given.replace('listen 80;', `listen 127.0.0.1:${port};`).replace(':3000;', `:${server.port};`)
	assert.ok(site.includes(`127.0.0.1:${port};`) && site.includes(`127.0.0.1:${server.port};`))
	return site
}

/** Starts nginx with the site that `siteOn` makes for a port, and with gzip on for everything. */
export async function startNginx(t, program, siteOn) {
	const port = await freePort()
	const site = siteOn(port)
	const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(name => `${name}_temp_path ${name};`)
	const config = `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
		http { access_log off; gzip on; gzip_types *; ${paths.join(' ')} ${site} }`
	const prefix = folderWith(t, {'nginx.conf': config})
	const nginx = run(t, program, ['-p', prefix, '-c', 'nginx.conf', '-e', 'stderr'])
	const proxy = clientOf(`http://127.0.0.1:${port}`)
	await until(() => (nginx.child.exitCode === null ? proxy.request().catch(() => {}) : assert.fail(nginx.output)))
	return proxy
}
