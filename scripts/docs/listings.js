// A code block after `<!-- file path -->` lists that file of the repository, which has tests of its own.
import {readFileSync, writeFileSync} from 'node:fs'

const listing = /^(<!-- file (\S+) -->\n```\w+\n)([\s\S]*?)^```/gm

/** An error for each listing that differs from its file. */
export function staleListingsOf(page) {
	return [...readFileSync(page, 'utf8').matchAll(listing)]
		.filter(({2: file, 3: code}) => code !== readFileSync(file, 'utf8'))
		.map(({2: file}) => `${page}: the listing differs from ${file}. DX_UPDATE=1 npm run check:docs copies it.`)
}

export function updateListings(page) {
	const copy = (_listing, start, file) => `${start}${readFileSync(file, 'utf8')}\`\`\``
	writeFileSync(page, readFileSync(page, 'utf8').replace(listing, copy))
}
