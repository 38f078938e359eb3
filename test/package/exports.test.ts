import assert from 'node:assert/strict'
import {readFileSync, writeFileSync} from 'node:fs'
import {test} from 'node:test'
import {subpaths} from './installed.ts'

const snapshot = new URL('../fixtures/exports.json', import.meta.url)

test('each entry exports the names in the snapshot, which DX_UPDATE=1 rewrites', async () => {
	const names = {}
	for (const subpath of subpaths) names[subpath] = Object.keys(await import(subpath)).sort()
	if (process.env.DX_UPDATE) writeFileSync(snapshot, `${JSON.stringify(names, null, '\t')}\n`)
	assert.deepEqual(names, JSON.parse(readFileSync(snapshot, 'utf8')))
})
