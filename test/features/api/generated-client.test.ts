import assert from 'node:assert/strict'
import {readFileSync, symlinkSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {chain, errorFormat, mount, router} from 'dx-server'
import {content, endpoint, events, guard, response} from 'dx-server/api'
import {bearerAuth} from 'dx-server/auth'
import generate, {astToString} from 'openapi-typescript'
import {z} from 'zod'
import {folderWith} from '../../support/files.ts'
import {exec} from '../../support/package.ts'
import {repository} from '../../support/programs.ts'
import {start} from '../../support/server.ts'
import {validDocument} from './document.ts'

const auth = bearerAuth(name => ({name}))
const Note = z.object({id: z.int(), title: z.string()}).meta({id: 'A note'})

const read = endpoint(
	{
		auth: auth.optional,
		params: z.object({ids: z.array(z.int())}),
		query: z.object({tags: z.array(z.string()), done: z.boolean(), page: z.object({size: z.int()})}),
		headers: z.object({'x-version': z.int()}),
		cookies: z.object({theme: z.string()}),
		responses: {200: z.array(Note)},
	},
	({auth, params, query: {tags, done, page}, headers, cookies}) => {
		const title = [auth.name, tags.join('|'), done, page.size, headers['x-version'], cookies.theme].join(' ')
		return params.ids.map(id => ({id, title}))
	},
)

const app = chain(
	errorFormat({
		schema: z.object({errors: z.array(z.string())}),
		format: ({title, issues}, reply) =>
			issues ? reply(422, {errors: issues.map(({path}) => path.join('.'))}) : {errors: [title]},
	}),
	router.get({
		'/notes/:ids': read,
		'/table': endpoint({responses: {200: [z.array(Note.pick({id: true})), content('text/csv')]}}, ({type}) =>
			type === 'text/csv' ? 'id\n1\n' : [{id: 1}],
		),
		'/bytes': endpoint({responses: {200: content('application/octet-stream')}}, () => Uint8Array.of(255, 0)),
		'/busy': endpoint({responses: {204: null, '4XX': z.object({wait: z.int()})}}, ({reply}) => reply(429, {wait: 5})),
	}),
	router.post({
		'/notes': endpoint(
			{
				body: z.object({title: z.string().min(1), tags: z.array(z.string())}),
				responses: {201: response(Note, {headers: z.object({location: z.string()})})},
			},
			({body, reply}) =>
				reply(201, {id: 1, title: `${body.title} ${body.tags.join('|')}`}, {headers: {location: '/notes/1'}}),
		),
		'/photos': endpoint({body: z.object({photo: z.file()}), responses: {200: z.string()}}, ({body}) =>
			body.photo.text(),
		),
		'/jobs': endpoint(
			{body: z.object({steps: z.int()}), responses: {200: events(z.object({done: z.int()}))}},
			async function* ({body}) {
				for (let done = 1; done <= body.steps; done++) yield {done}
			},
		),
	}),
	router.put({
		'/table': endpoint({body: content('text/csv'), responses: {200: z.object({rows: z.int()})}}, ({body}) => ({
			rows: body.split('\n').length,
		})),
	}),
	router.delete({'/notes': endpoint({auth, responses: {204: null}}, () => {})}),
	mount(
		'/admin',
		guard({auth, responses: {403: z.object({needs: z.string()})}}, ({reply}) => reply(403, {needs: 'root'})),
		router.get({'/report': endpoint({responses: {200: z.string()}}, () => '')}),
	),
)

test('a client that openapi-typescript generates compiles, and calls every kind of endpoint', async t => {
	const server = await start(t, app)
	const folder = folderWith(t, {
		'package.json': '{"type": "module"}',
		'schema.ts': astToString(await generate(await validDocument(app))),
		'caller.ts': readFileSync(new URL('fixtures/caller.ts', import.meta.url), 'utf8'),
	})
	symlinkSync(join(repository, 'node_modules'), join(folder, 'node_modules'), 'junction')
	const run = (...args) =>
		exec(process.execPath, args, folder).catch(({stdout, stderr}) => assert.fail(stdout + stderr))
	await run(
		'node_modules/typescript/bin/tsc',
		'--strict',
		'--skipLibCheck',
		'--module',
		'nodenext',
		'--types',
		'node',
		'caller.ts',
	)
	assert.match(JSON.stringify(await run('caller.js', server.url)), /called/)
	assert.deepEqual(server.errors, [])
})
