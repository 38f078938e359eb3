import assert from 'node:assert/strict'
import {readdirSync, readFileSync} from 'node:fs'
import {join, posix} from 'node:path'
import {test} from 'node:test'
import ts from 'typescript'
import {repository} from '../support/programs.ts'

/** What a file imports. Types leave no trace at run time, so they cannot make a cycle. */
function importsOf(file) {
	const text = readFileSync(join(repository, 'src', file), 'utf8')
	const {statements} = ts.createSourceFile(file, text, ts.ScriptTarget.Latest)
	return statements
		.filter(statement => statement.moduleSpecifier)
		.map(({moduleSpecifier: {text}, isTypeOnly, importClause}) => ({
			isLocal: text.startsWith('.'),
			target: text.startsWith('.') ? posix.join(posix.dirname(file), text).replace(/\.js$/, '.ts') : text,
			isType: isTypeOnly || importClause?.isTypeOnly,
		}))
}

const files = readdirSync(join(repository, 'src'), {recursive: true}).filter(file => file.endsWith('.ts'))
const graph = new Map(files.map(file => [file, importsOf(file)]))

function layerOf(file) {
	return {helpers: 0, core: 1, features: 3, express: 3, cli: 4}[file.split('/')[0]] ?? 2
}

function offenders(isWrong) {
	return [...graph].flatMap(([file, imports]) =>
		imports.filter(found => isWrong(file, found)).map(({target}) => `${file} imports ${target}`),
	)
}

test('imports point down the layers', () => {
	assert.ok(graph.get('index.ts').length > 10)
	assert.deepEqual(
		offenders((file, {isLocal, target}) => isLocal && layerOf(target) > layerOf(file)),
		[],
	)
})

test('a feature uses only public names and helpers', () => {
	const isPublic = target => /^(?:index\.ts$|helpers\/|(?:features\/[^/]+|express)\/index\.ts$)/.test(target)
	const isOwn = (file, target) => target.startsWith(`features/${file.split('/')[1]}/`)
	const isWrong = (file, {isLocal, target}) =>
		file.startsWith('features/') && isLocal && !isPublic(target) && !isOwn(file, target)
	assert.deepEqual(offenders(isWrong), [])
})

test('the client loads nothing from outside its folder', () => {
	const isWrong = (file, {target, isType}) =>
		file.startsWith('features/client/') && !isType && !target.startsWith('features/client/')
	assert.deepEqual(offenders(isWrong), [])
})

test('there is no cycle', () => {
	const cleared = new Set()
	function visit(file, trail) {
		assert.ok(!trail.includes(file), [...trail, file].join(' → '))
		if (cleared.has(file)) return
		for (const {target, isType} of graph.get(file) ?? []) if (!isType) visit(target, [...trail, file])
		cleared.add(file)
	}
	for (const file of files) visit(file, [])
})
