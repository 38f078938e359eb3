import assert from 'node:assert/strict'
import {readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {build} from 'esbuild'
import {folderWith} from '../support/files.ts'
import {exec, installPackage, npmInstall} from '../support/package.ts'
import {repository} from '../support/programs.ts'
import {checkInstalled} from './installed.ts'
import {brokenLinks, pagesIn} from './links.ts'

const packagesIn = folder =>
	Object.keys(JSON.parse(readFileSync(join(folder, 'package-lock.json'))).packages).length - 1

const answerOnce = `
	import {get} from 'node:http'
	import {createRequire} from 'node:module'
	import {chain, getQuery, router, serve, setJson} from 'dx-server'
	const routes = router.get({'/hello': () => setJson('hello'), '/query': async () => setJson(await getQuery())})
	serve(chain(routes), {port: 0, host: '127.0.0.1'}).then(({url, close}) => {
		get(url + process.argv[2], {agent: false}, res => res.on('data', body => {
			const files = Object.keys(createRequire(process.argv[1]).cache)
			console.log(JSON.stringify([JSON.parse(body), files.filter(file => !file.includes('node_modules/dx-server/'))]))
			close()
		}))
	})`

test('the packed package, installed outside the checkout', async t => {
	const folder = await installPackage(t)
	writeFileSync(join(folder, 'once.mjs'), answerOnce)

	await t.test('works by import and by require, with types, and with no optional package', t =>
		checkInstalled(t, folder),
	)

	const installed = join(folder, 'node_modules/dx-server')

	await t.test('has the whole manual, and every relative link in it resolves', () => {
		assert.deepEqual(pagesIn(installed, 'docs'), pagesIn(repository, 'docs'))
		assert.deepEqual(brokenLinks(installed), [])
	})

	await t.test("has no installed packages, lockfiles or stored data, and no tests but the tutorial's", () => {
		const unwanted = /(^|[\\/])(\.|(node_modules|package-lock\.json|test)$)/
		const paths = readdirSync(installed, {recursive: true})
		assert.deepEqual(
			paths.filter(path => unwanted.test(path)),
			[join('examples', 'tutorial', 'test')],
		)
	})

	await t.test('loads no library for a plain server', async () => {
		const {stdout} = await exec(process.execPath, ['once.mjs', '/hello'], folder)
		assert.deepEqual(JSON.parse(stdout), ['hello', []])
	})

	await t.test('can be bundled into one file', async t => {
		const outfile = join(folderWith(t), 'bundle.cjs')
		await build({entryPoints: [join(folder, 'once.mjs')], bundle: true, platform: 'node', outfile})
		const {stdout} = await exec(process.execPath, [outfile, '/query?a[b]=1'])
		assert.deepEqual(JSON.parse(stdout)[0], {a: {b: '1'}})
	})

	await t.test('brings fewer packages than Express 5', async t => {
		const express = folderWith(t, {'package.json': '{}'})
		await npmInstall(express, ['express@5'])
		t.diagnostic(`${packagesIn(folder)} packages against ${packagesIn(express)}`)
		assert.ok(packagesIn(folder) < packagesIn(express))
	})
})
