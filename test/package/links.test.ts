import assert from 'node:assert/strict'
import {existsSync, readdirSync, readFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {test} from 'node:test'
import {folderWith} from '../support/files.ts'
import {repository} from '../support/programs.ts'

function pagesIn(root, folder = '') {
	return readdirSync(join(root, folder), {withFileTypes: true}).flatMap(entry => {
		const path = join(folder, entry.name)
		if (/^(\.|node_modules$|dist$)/.test(entry.name)) return []
		if (entry.isDirectory()) return pagesIn(root, path)
		return path.endsWith('.md') ? [path] : []
	})
}

const proseOf = path => readFileSync(path, 'utf8').replace(/^```.*?^```|^<!--.*?-->/gms, '')

/** As GitHub names them: punctuation goes, and a repeated heading gets a number. */
function anchorsOf(path) {
	const anchors = new Set()
	for (const [, heading] of proseOf(path).matchAll(/^#+ (.+)/gm)) {
		const slug = heading
			.toLowerCase()
			.replace(/\]\(.*?\)|[^\p{L}\p{N}_ -]/gu, '')
			.replaceAll(' ', '-')
		let anchor = slug
		for (let count = 1; anchors.has(anchor); count++) anchor = `${slug}-${count}`
		anchors.add(anchor)
	}
	return anchors
}

function relativeLinksOf(path) {
	const text = proseOf(path).replace(/`[^`]*`/g, 'code')
	const targets = Array.from(text.matchAll(/(?:\]\(|^\[[^\]]+\]: +)([^)\s]+)/gm), found => found[1])
	return targets.filter(target => !URL.canParse(target))
}

function leadsSomewhere(page, link) {
	const [file, anchor] = link.split('#').map(decodeURIComponent)
	const target = file ? join(dirname(page), file) : page
	return existsSync(target) && (!anchor || !target.endsWith('.md') || anchorsOf(target).has(anchor))
}

function brokenLinks(root) {
	return pagesIn(root).flatMap(page =>
		relativeLinksOf(join(root, page))
			.filter(link => !leadsSomewhere(join(root, page), link))
			.map(link => `${page}: ${link}`),
	)
}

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
