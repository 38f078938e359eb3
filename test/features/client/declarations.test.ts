import assert from 'node:assert/strict'
import {readFileSync, symlinkSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {folderWith} from '../../support/files.ts'
import {copyBuild, exec} from '../../support/package.ts'
import {repository} from '../../support/programs.ts'

const app = `
import {chain, errorFormat, mount, router, type Step} from 'dx-server'
import {content, endpoint, events, guard, response, type Schema} from 'dx-server/api'
import {bearerAuth} from 'dx-server/auth'
import {createClient, makeUrls} from 'dx-server/client'
import {z} from 'zod'

const Note = z.object({id: z.int(), state: z.enum(['open', 'done']), dates: z.array(z.date().optional())})
export const add = endpoint(
	{body: Note, query: z.object({draft: z.boolean().optional()}), responses: {201: Note, 409: z.string()}},
	({body}) => body,
)
export const echo = <Body extends Schema>(body: Body) => endpoint({body}, input => ({sent: input.body}))
export const app = chain(
	mount('/teams/:team', router.post({'/notes': add, '/echo': echo(Note)})),
	router.get({
		'/files/*path': () => {},
		'/clock{/:zone}': endpoint({}, ({reply}) => (Math.random() ? {now: new Date()} : reply(503, {wait: 5}))),
	}),
)
export const plain = router.get({'/a': () => {}, '/b/:id': ({params}) => params.id})
export const mounted = mount('/v1', plain)
export const client = createClient<typeof app>('/')
export const addNote = client['POST /teams/:team/notes']
export const getFile = client['GET /files/*path']
export const readClock = () => client['GET /clock{/:zone}']()
export const clientOf = <App>(url: string) => createClient<App>(url)

export const behind = <Routes extends Step>(routes: Routes) => chain(plain, routes)

export const user = bearerAuth(name => ({name}))
export const errors = errorFormat({format: ({title}, reply) => reply(422, {title})})
export const admins = guard({auth: user, responses: {403: z.string()}, throws: {429: 'Slow down'}})
export const feed = endpoint({auth: user.optional, responses: {200: [events(Note), content('text/csv')], '4XX': response(null, {})}}, () => '')
export const covered = chain(errors, mount('/v2', admins, app), router.get({'/feed': [admins, feed]}))
export const coveredClient = createClient<typeof covered>('/')
export const readFeed = coveredClient['GET /feed']
export const urls = makeUrls<typeof covered>()
`

const user = `
import {addNote, client, coveredClient, readFeed} from './out/app.js'

const body = {id: 1, state: 'open' as const, dates: []}
for (const add of [addNote, client['POST /teams/:team/notes']]) {
	const added = await add({params: {team: 7}, body})
	if (added.status === 201) added.body.dates satisfies (string | null)[]
	// @ts-expect-error
	if (added.status === 409) added.body.id
}
// @ts-expect-error
client['GET /teams']
for (const result of [await readFeed(), await coveredClient['GET /v2/clock{/:zone}']()]) {
	if (result.status === 500) result.body satisfies {title: string}
}
`

test('an app that is compiled with declarations can export its chain, its client and its calls', async t => {
	const files = {'package.json': '{"type": "module"}', 'app.ts': app, 'user.ts': user}
	const folder = folderWith(t, files)
	// A copy, since only the paths in `exports` may be named in a package that is installed.
	await copyBuild(join(folder, 'node_modules/dx-server'))
	for (const name of ['zod', '@types', '@standard-schema']) {
		symlinkSync(join(repository, 'node_modules', name), join(folder, 'node_modules', name), 'junction')
	}
	const tsc = [join(repository, 'node_modules/typescript/bin/tsc'), '--strict', '--skipLibCheck']
	const compile = (...args) =>
		exec(process.execPath, [...tsc, '--module', 'nodenext', '--types', 'node', ...args], folder).catch(({stdout}) =>
			assert.fail(stdout),
		)
	await compile('--declaration', '--outDir', 'out', 'app.ts')
	assert.doesNotMatch(readFileSync(join(folder, 'out/app.d.ts'), 'utf8'), /node_modules|elided/)
	await compile('--noEmit', 'user.ts')
})
