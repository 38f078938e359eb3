import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {test} from 'node:test'
import {entries} from '../../scripts/entries.js'
import {subpaths} from './installed.ts'

const snapshot = new URL('../fixtures/exports.json', import.meta.url)

test('each entry exports the names in the snapshot, which DX_UPDATE=1 rewrites', async () => {
	const names = {}
	for (const subpath of subpaths) names[subpath] = Object.keys(await import(subpath)).sort()
	if (process.env.DX_UPDATE) writeFileSync(snapshot, `${JSON.stringify(names, null, '\t')}\n`)
	assert.deepEqual(names, JSON.parse(readFileSync(snapshot, 'utf8')))
})

test('package.json leads from each subpath to the same module in every tree', () => {
	const {exports, typesVersions} = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'))
	const others = Object.entries(entries).filter(([, path]) => !path.startsWith('features/'))
	const expected = {}
	const node10 = {'dist/*': ['./dist/*'], 'package.json': ['./package.json']}
	for (const [subpath, path] of [...others, ['./*', 'features/*/index']]) {
		const [joined, esm, cjs] = ['dist', 'dist/esm', 'dist/cjs'].map(tree => `./${tree}/${path}.js`)
		expected[subpath] = {module: esm, node: {'module-sync': joined, require: cjs, default: joined}, default: esm}
		if (subpath !== '.') node10[subpath.slice(2)] = [`./dist/cjs/${path}.d.ts`]
	}
	expected['./package.json'] = './package.json'
	// As text, since the order of conditions counts.
	assert.equal(JSON.stringify(exports, null, 1), JSON.stringify(expected, null, 1))
	assert.deepEqual(typesVersions, {'*': node10})
})
