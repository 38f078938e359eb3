// What a typed app costs the compiler: node bench/types.js [endpoints]
// One program only declares the schemas and uses their types. Another also routes an endpoint for
// each, under mounts and behind steps, and calls every one through the client. The difference is the toolkit's cost.
// That is measured twice: for plain endpoints, and under an error format and a guard with auth and a reply of its own.
import {fileURLToPath} from 'node:url'
import ts from 'typescript'

const count = Number(process.argv[2] ?? 1000)
const budgetEach = 1200
const fromRoot = path => fileURLToPath(new URL(`../${path}`, import.meta.url))
const range = length => Array.from({length}, (_, index) => index)

/** Five endpoints for each resource. No schema is shared between endpoints, so none is worked out only once. */
function endpointsOf(name) {
	const item = `z.object({id: z.int(), ${name}: z.string(), created: z.date(), tags: z.array(z.string())})`
	const params = 'z.object({team: z.string(), id: z.int()})'
	const body = `z.object({${name}: z.string(), tags: z.array(z.string()).optional()})`
	const missing = 'z.object({message: z.string()})'
	const stored = (id, text) => `({id: ${id}, ${name}: ${text}, created: new Date(), tags: []})`
	const orMissing = value => `params.id > 0 ? ${value} : reply(404, {message: 'none'})`
	return [
		{
			route: ['get', `/${name}`],
			input: {query: `z.object({${name}: z.string().optional(), limit: z.int().default(20)})`},
			responses: {200: `z.array(${item})`},
			handler: `({query}) => [${stored('query.limit', "''")}]`,
			call: `{params: {team: 'a'}, query: {${name}: 'a'}}`,
			read: 'body[0]?.created.length',
		},
		{
			route: ['get', `/${name}/:id`],
			input: {params},
			responses: {200: item, 404: missing},
			handler: `async ({params, reply}) => ${orMissing(stored('params.id', 'params.team'))}`,
			call: "{params: {team: 'a', id: 1}}",
			read: 'body.created.length',
		},
		{
			route: ['post', `/${name}`],
			input: {body},
			responses: {201: item},
			handler: `async ({body}) => ${stored(1, `body.${name}`)}`,
			call: `{params: {team: 'a'}, body: {${name}: 'a'}}`,
			read: `body.${name}.length`,
		},
		{
			route: ['put', `/${name}/:id`],
			input: {params, body},
			responses: {200: item, 404: missing},
			handler: `async ({params, body, reply}) => ${orMissing(stored('params.id', `body.${name}`))}`,
			call: `{params: {team: 'a', id: 1}, body: {${name}: 'a', tags: ['b']}}`,
			read: 'body.tags.length',
		},
		{
			route: ['delete', `/${name}/:id`],
			input: {params},
			responses: {204: null},
			handler: '({params}) => { use(params.id) }',
			call: "{params: {team: 'a', id: 1}}",
			read: 'status',
		},
	]
}

const endpoints = range(Math.ceil(count / 5))
	.flatMap(index => endpointsOf(`item${index}`))
	.slice(0, count)

const schemas = [
	"import {z} from 'zod'",
	'declare function use(value: unknown): void',
	...endpoints.flatMap(({input, responses}, index) =>
		Object.entries({...input, ...responses}).map(([part, schema]) => {
			const name = `s${index}_${part}`
			if (schema === null) return `const ${name} = null`
			// Comparing the two makes the compiler work out each field of both, as any use of a schema does.
			const [taken, given] = ['input', 'output'].map(
				side => `NonNullable<typeof ${name}['~standard']['types']>['${side}']`,
			)
			return `const ${name} = ${schema}; use((value: ${given}): ${taken} => value)`
		}),
	),
].join('\n')

function routerOf({route: [method, pattern], input, responses, handler}, index) {
	const named = parts => Object.keys(parts).map(part => `${part}: s${index}_${part}`)
	const route = `endpoint({${named(input)}, responses: {${named(responses)}}}, ${handler})`
	return `router.${method}({'${pattern}': ${method === 'delete' ? `[step, ${route}]` : route}})`
}

function callOf({route: [method, pattern], responses, call, read}) {
	const result = `const result = await client['${method.toUpperCase()} /teams/:team${pattern}'](${call})`
	return `use(async () => { ${result}; if (result.status === ${Object.keys(responses)[0]}) use(result.${read}) })`
}

const routers = endpoints.map(routerOf)
const groups = range(Math.ceil(count / 50))
const declarations = [
	'const user = bearerAuth(token => ({name: token}))',
	'const errors = errorFormat({',
	'schema: z.object({error: z.string()}),',
	'format: ({title, issues}, reply) => (issues ? reply(422, {error: title}) : {error: title})})',
	"const members = guard({auth: user, tags: ['teams'], responses: {403: z.object({needs: z.string()})}})",
]

/** `outer` and `inner` are the steps before the mount and at its start. */
const appWith = (setUp, outer, inner) =>
	[
		"import {chain, errorFormat, mount, router, type Step} from 'dx-server'",
		"import {endpoint, guard} from 'dx-server/api'",
		"import {bearerAuth} from 'dx-server/auth'",
		"import {createClient} from 'dx-server/client'",
		schemas,
		'declare const step: Step',
		...setUp,
		...groups.map(group => `const group${group} = chain(${routers.slice(group * 50, group * 50 + 50).join(',\n')})`),
		`const app = chain(${outer}, mount('/teams/:team', ${[...inner, ...groups.map(group => `group${group}`)]}))`,
		"const client = createClient<typeof app>('/')",
		...endpoints.map(callOf),
	].join('\n')

const apps = {
	'plain endpoints': appWith([], ['step'], []),
	'with a format and a guard': appWith(declarations, ['step', 'errors'], ['members']),
}

function check(source) {
	const {config} = ts.readConfigFile(fromRoot('tsconfig.json'), ts.sys.readFile)
	const {options} = ts.convertCompilerOptionsFromJson(config.compilerOptions, fromRoot(''))
	const settings = {...options, pathsBasePath: fromRoot(''), configFilePath: fromRoot('tsconfig.json')}
	const path = fromRoot('bench/generated.ts').replaceAll('\\', '/')
	const host = ts.createCompilerHost(settings)
	host.readFile = name => (name === path ? source : ts.sys.readFile(name))
	const program = ts.createProgram([path], settings, host)
	const start = process.cpuUsage()
	const errors = program.getSemanticDiagnostics(program.getSourceFile(path))
	if (errors.length > 0) throw new Error(ts.formatDiagnostics(errors.slice(0, 3), host))
	return {instantiations: program.getInstantiationCount(), seconds: process.cpuUsage(start).user / 1e6}
}

const print = (label, instantiations, seconds) =>
	console.log(label.padEnd(28), instantiations.toLocaleString('en').padStart(12), `${seconds.toFixed(1)} s of CPU`)

console.log(`Instantiations for ${count} endpoints with Zod, TypeScript ${ts.version}`)
const own = check(schemas)
print('the schemas alone', own.instantiations, own.seconds)
console.log("Routes and client, beyond the schemas' own")
for (const [label, app] of Object.entries(apps)) {
	const whole = check(app)
	const beyond = whole.instantiations - own.instantiations
	print(label, beyond, whole.seconds - own.seconds)
	if (beyond > count * budgetEach) {
		console.error(`That is over the budget of ${(count * budgetEach).toLocaleString('en')}`)
		process.exitCode = 1
	}
}
