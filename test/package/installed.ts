import assert from 'node:assert/strict'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {entries} from '../../scripts/entries.js'
import {exec} from '../support/package.ts'
import {repository, run} from '../support/programs.ts'
import {clientOf} from '../support/server.ts'

export const subpaths = Object.keys(entries).map(subpath => `dx-server${subpath.slice(1)}`)

const files = {
	'handler.cjs': `
		const {getQuery, setJson} = require('dx-server')
		module.exports = async () => setJson(await getQuery())`,
	'server.mjs': `
		import {chain, chainStatic, router, serve} from 'dx-server'
		import handler from './handler.cjs'
		for (const subpath of ${JSON.stringify(subpaths)}) await import(subpath)
		const app = chain(chainStatic('/', {root: '.'}), router.get({'/query{/:id}': handler}))
		console.log((await serve(app, {port: 0, host: '127.0.0.1'})).url)`,
	'typed.mts': `
		import dxServer, {router, setText} from 'dx-server'
		${subpaths.map((subpath, index) => `export * as entry${index} from '${subpath}'`).join('\n')}
		export const steps = [dxServer, router.get({'/:id': ({params}) => setText(params.id)})]
		// @ts-expect-error
		setText(1)`,
	'typed.cts': `
		import dx = require('dx-server')
		// @ts-expect-error
		dx.setText(1)`,
}

/** Uses the package that is installed in `folder`: by import and by require in one server, and with types. */
export async function checkInstalled(t, folder) {
	for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
	const server = run(t, process.execPath, ['server.mjs'], {cwd: folder})
	const {request} = clientOf((await server.printed(/http:\S+/))[0])
	assert.deepEqual((await request('/query?a[b]=1')).json, {a: {b: '1'}})
	assert.equal((await request('/handler.cjs')).text, files['handler.cjs'])

	const types = ['--types', 'node', '--typeRoots', join(repository, 'node_modules/@types')]
	const options = ['--noEmit', '--strict', '--module', 'nodenext', '--skipLibCheck', ...types]
	const tsc = join(repository, 'node_modules/typescript/bin/tsc')
	await exec(process.execPath, [tsc, ...options, 'typed.mts', 'typed.cts'], folder).catch(({stdout}) =>
		assert.fail(stdout),
	)
}
