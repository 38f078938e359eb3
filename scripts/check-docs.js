// Type-checks every code sample of the manual, or of the pages given, runs the whole programs, and compares
// each listing with its file.
import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync} from 'node:fs'
import {join, resolve} from 'node:path'
import ts from 'typescript'
import {staleListingsOf, updateListings} from './docs/listings.js'
import {samplesOf} from './docs/samples.js'

function typeErrors(samples) {
	const {config} = ts.readConfigFile('tsconfig.json', ts.sys.readFile)
	const {options} = ts.parseJsonConfigFileContent(config, ts.sys, '.')
	const forSamples = {noEmit: true, declaration: false, rootDir: '.', verbatimModuleSyntax: false}
	const files = samples.map(({file}) => file)
	const program = ts.createProgram(files, {...options, ...forSamples})
	return samples.flatMap(({page, line, file}) => {
		const source = program.getSourceFile(file)
		return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map(error => {
			const at = line + source.getLineAndCharacterOfPosition(error.start).line
			return `${page}:${at}: ${ts.flattenDiagnosticMessageText(error.messageText, '\n')}`
		})
	})
}

async function runProgram({file, expected}) {
	const child = spawn(process.execPath, ['--import=tsx', file], {
		env: {...process.env, PORT: '0'},
		stdio: ['ignore', 'pipe', 'inherit'],
		timeout: 120_000,
	})
	const exited = once(child, 'exit')
	try {
		const url = await new Promise((resolve, reject) => {
			child.stdout.on('data', text => /http:\/\/\S+:\d+/.test(text) && resolve(/http:\/\/\S+:\d+/.exec(text)[0]))
			exited.then(() => reject(new Error('the program ended without printing its URL')))
		})
		for (const [method, path, status] of expected) {
			const response = await fetch(url + path, {method, redirect: 'manual'})
			if (response.status !== Number(status)) throw new Error(`${method} ${path} gave ${response.status}`)
		}
	} finally {
		child.kill('SIGKILL')
	}
}

const allPages = () => ['README.md', ...readdirSync('docs', {recursive: true}).map(name => join('docs', name))]
const pages = process.argv.length > 2 ? process.argv.slice(2) : allPages().filter(page => page.endsWith('.md'))
if (process.env.DX_UPDATE) pages.forEach(updateListings)
mkdirSync('.cache', {recursive: true})
const folder = resolve(mkdtempSync('.cache/samples-'))
try {
	const samples = pages.flatMap(samplesOf).map((sample, index) => ({...sample, file: join(folder, `${index}.ts`)}))
	for (const {file, source} of samples) writeFileSync(file, source)
	const errors = [...pages.flatMap(staleListingsOf), ...typeErrors(samples)]
	const programs = samples.filter(({isProgram}) => isProgram)
	for (const program of programs) {
		await runProgram(program).catch(error => errors.push(`${program.page}:${program.line}: ${error.message}`))
	}
	for (const error of errors) console.error(error)
	console.log(`${samples.length} samples type-checked, ${programs.length} run, ${errors.length} errors`)
	if (errors.length > 0) process.exitCode = 1
} finally {
	rmSync(folder, {recursive: true})
}
