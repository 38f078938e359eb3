import {existsSync, readdirSync, readFileSync} from 'node:fs'
import {dirname, join} from 'node:path'

export function pagesIn(root, folder = '') {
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

export function relativeLinksOf(path) {
	const text = proseOf(path).replace(/`[^`]*`/g, 'code')
	const targets = Array.from(text.matchAll(/(?:\]\(|^\[[^\]]+\]: +)([^)\s]+)/gm), found => found[1])
	return targets.filter(target => !URL.canParse(target))
}

function leadsSomewhere(page, link) {
	const [file, anchor] = link.split('#').map(decodeURIComponent)
	const target = file ? join(dirname(page), file) : page
	return existsSync(target) && (!anchor || !target.endsWith('.md') || anchorsOf(target).has(anchor))
}

export function brokenLinks(root) {
	return pagesIn(root).flatMap(page =>
		relativeLinksOf(join(root, page))
			.filter(link => !leadsSomewhere(join(root, page), link))
			.map(link => `${page}: ${link}`),
	)
}
