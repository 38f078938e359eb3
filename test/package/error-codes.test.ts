import assert from 'node:assert/strict'
import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {repository} from '../support/programs.ts'

const codesIn = (pattern, ...paths) => {
	const text = paths.map(path => readFileSync(join(repository, path), 'utf8')).join('\n')
	return [...new Set(Array.from(text.matchAll(pattern), found => found[1]))].sort()
}

test('the manual lists every error code, and no other', () => {
	const sources = readdirSync(join(repository, 'src'), {recursive: true}).filter(file => file.endsWith('.ts'))
	const thrown = codesIn(/(?<!Variable = )'(DX_[A-Z_\d]+)'/g, ...sources.map(file => join('src', file)))
	assert.deepEqual(codesIn(/^\| `(DX_[A-Z_\d]+)`/gm, 'docs/reference/errors.md'), thrown)
})
