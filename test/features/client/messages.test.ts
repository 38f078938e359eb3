import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import ts from 'typescript'
import {repository} from '../../support/programs.ts'

const setUp = `import {createClient} from 'dx-server/client'
import type {api} from '../examples/typed-api/api.js'
const client = createClient<typeof api>('/')`

const mistakes = {
	"client['GET /api/note']()":
		/^Property 'GET \/api\/note' does not exist .*"POST \/api\/notes".* Did you mean 'GET \/api\/notes'\?$/,
	"client['GET /api/notes/:id']({params: {id: 'one'}})": /^Type 'string' is not assignable to type 'number'\.$/,
	"client['GET /api/notes/:id']({params: {key: 1}})": /'key' does not exist in type '\{ id: number; \}'\.$/,
	"client['POST /api/notes']({body: {}})":
		/^Property 'title' is missing in type '\{\}' but required in type '\{ title: string;/,
	"client['POST /api/notes']({})": /Property 'body' is missing in type '\{\}'/,
}

test('the compiler says what is wrong with a call, in the terms of the API', () => {
	const path = join(repository, 'test/mistakes.ts').replaceAll('\\', '/')
	const {config} = ts.readConfigFile(join(repository, 'tsconfig.json'), ts.sys.readFile)
	const options = {
		...ts.convertCompilerOptionsFromJson(config.compilerOptions, repository).options,
		pathsBasePath: repository,
		rootDir: repository,
	}
	const host = ts.createCompilerHost(options)
	host.readFile = name => (name === path ? [setUp, ...Object.keys(mistakes)].join('\n') : ts.sys.readFile(name))
	const program = ts.createProgram([path], options, host)
	const messages = program
		.getSemanticDiagnostics(program.getSourceFile(path))
		.map(error => ts.flattenDiagnosticMessageText(error.messageText, ' '))
	assert.equal(messages.length, Object.keys(mistakes).length, messages.join('\n'))
	for (const [index, expected] of Object.values(mistakes).entries()) assert.match(messages[index], expected)
})
