import assert from 'node:assert/strict'
import {dirname, join} from 'node:path'
import {test} from 'node:test'
import {folderWith} from '../support/files.ts'
import {repository} from '../support/programs.ts'
import {brokenLinks, pagesIn, relativeLinksOf} from './links.ts'

test('every relative link in the Markdown files leads to a file and a heading', () => {
	assert.deepEqual(brokenLinks(repository), [])
})

test('the README links to every page of the manual, or to the index of its folder, which does', () => {
	const linksOf = page => relativeLinksOf(join(repository, page)).map(link => join(dirname(page), link))
	const linked = linksOf('README.md').flatMap(link => [link, ...(link.endsWith('/README.md') ? linksOf(link) : [])])
	const unlisted = pagesIn(repository, 'docs').filter(page => !linked.includes(page))
	assert.deepEqual(unlisted, [])
})

test('the check finds a missing file or heading, and passes over code and other sites', t => {
	const folder = folderWith(t, {
		'a.md': [
			'# Top',
			'[fine](docs/b.md#setfilepath-options) [fine](docs/b.md#limits-1) [fine](#top) [fine](https://example.com/x)',
			'[`gone`](gone.md) [no heading](docs/b.md#comment) [no heading](#limits) `calls[0](code)`',
			'[named]: lost.md',
		].join('\n'),
		'docs/b.md': '## `setFile(path, options?)`\n## Limits\n## Limits\n```sh\n# comment\n[a](code)\n```\n[up](../a.md)',
	})
	assert.deepEqual(brokenLinks(folder), ['a.md: gone.md', 'a.md: docs/b.md#comment', 'a.md: #limits', 'a.md: lost.md'])
})
