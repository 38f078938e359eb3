// Finds the code samples of a page and makes a module of each.
import {readFileSync} from 'node:fs'
import ts from 'typescript'
import {entries} from '../entries.js'

const parse = text => ts.createSourceFile('sample.ts', text, ts.ScriptTarget.Latest)

/** The names that top-level statements declare, import or re-export. */
function namesIn(statements) {
	const names = []
	function visit(node) {
		if (node.name && ts.isIdentifier(node.name)) names.push(node.name.text)
		else if (node.name) visit(node.name)
		for (const child of node.elements ?? node.declarationList?.declarations ?? []) visit(child)
		for (const child of [node.importClause, node.namedBindings, node.exportClause]) if (child) visit(child)
	}
	for (const statement of statements) visit(statement)
	return names
}

/** The subpath of each public name. */
function publicNames() {
	const homes = new Map()
	for (const [subpath, path] of Object.entries(entries)) {
		const exported = parse(readFileSync(`src/${path}.ts`, 'utf8')).statements.filter(isExport)
		for (const name of namesIn(exported)) {
			if (name !== 'default' && !homes.has(name)) homes.set(name, `dx-server${subpath.slice(1)}`)
		}
	}
	return homes
}

function isExport(node) {
	return ts.isExportDeclaration(node) || node.modifiers?.some(({kind}) => kind === ts.SyntaxKind.ExportKeyword)
}

const homes = publicNames()

function missingImports(code) {
	const declared = new Set(namesIn(parse(code).statements))
	const used = [...new Set(code.match(/[\w$]+/g))].filter(name => homes.has(name) && !declared.has(name))
	return used.map(name => `import {${name}} from '${homes.get(name)}'`).join('\n')
}

const sample = /((?:^<!--(?:(?!-->)[\s\S])*-->\n+)*)^```(?:ts|typescript|js|javascript)( program)?\n([\s\S]*?)^```/gm

/**
 * A fragment may use public names without importing them, and what a `<!-- given … -->` comment before it declares.
 * A block fenced as `ts program` stands alone, and `<!-- expect GET /path 200 -->` says what it must answer.
 * A listing of a file is no sample: see listings.js.
 */
export function samplesOf(page) {
	const text = readFileSync(page, 'utf8')
	const blocks = [...text.matchAll(sample)].filter(({1: comments}) => !comments.includes('<!-- file '))
	return blocks.map(({1: comments, 2: isProgram, 3: code, index}) => {
		const given = `${code}\n${/<!-- given\s([\s\S]*?)-->/.exec(comments)?.[1] ?? ''}`
		return {
			page,
			line: text.slice(0, index + comments.length).split('\n').length + 1,
			source: isProgram ? code : `${given}\n${missingImports(given)}\nexport {}\n`,
			isProgram: Boolean(isProgram),
			expected: [...comments.matchAll(/<!-- expect (\w+) (\S+) (\d+) -->/g)].map(found => found.slice(1)),
		}
	})
}
