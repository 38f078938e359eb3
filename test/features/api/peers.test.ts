import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import {build} from 'esbuild'
import {folderWith} from '../../support/files.ts'
import {repository, run} from '../../support/programs.ts'

const program = `
import {router} from 'dx-server'
import {apiDocs, endpoint, openApi} from 'dx-server/api'
import * as v from 'valibot'

const info = {title: 'Notes', version: '1'}
const app = router.get({'/notes': endpoint({query: v.object({size: v.number()})}, () => {})})
for (const attempt of [() => openApi(app, info), () => apiDocs(router.get({}), info)]) {
	try { attempt() } catch (error) { console.log(error.code, error.message) }
}`

test('without its optional packages, the API says at start-up which to install', async t => {
	// A bundle outside the repository finds none of its packages.
	const outfile = join(folderWith(t), 'app.mjs')
	await build({
		stdin: {contents: program, resolveDir: repository},
		tsconfig: join(repository, 'tsconfig.json'),
		banner: {js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url)"},
		bundle: true,
		external: ['@valibot/to-json-schema'],
		format: 'esm',
		platform: 'node',
		outfile,
	})
	const child = run(t, process.execPath, [outfile], {env: {NODE_PATH: ''}})
	await child.exited
	assert.match(child.output, /DX_MISSING_PEER .*GET \/notes.*npm install @valibot\/to-json-schema/)
	assert.match(child.output, /DX_MISSING_PEER .*npm install swagger-ui-dist/)
})
