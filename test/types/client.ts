import {type} from 'arktype'
import {chain, mount, router, type Step} from 'dx-server'
import {apiDocs, endpoint} from 'dx-server/api'
import {createClient, type Problem, type Wire} from 'dx-server/client'
import * as v from 'valibot'
import {z} from 'zod'
import {same} from './api-support.ts'

declare const step: Step
declare const unwritten: () => never

const Note = z.object({id: z.int(), created: z.date(), tags: z.array(z.string())})
const Tree = z.object({
	at: z.date(),
	get children() {
		return z.array(Tree)
	},
})
const id = z.object({id: z.int()})

const notes = chain(
	router.get({'/notes/:id': ({next}) => next()}),
	router.get({
		'/notes': endpoint(
			{query: z.object({size: z.coerce.number().default(20)}), responses: {200: z.array(Note)}},
			() => [],
		),
		'/notes/:id': [step, endpoint({params: id, responses: {200: Note, 404: z.string()}}, unwritten)],
	}),
	router.post({'/notes': endpoint({body: v.object({title: v.string()}), responses: {201: Note}}, unwritten)}),
	router.delete({'/notes/:id': endpoint({responses: {204: null}}, () => {})}),
)
const api = chain(
	step,
	mount('/teams/:team', step, notes),
	router.get({
		'/search': endpoint({query: type({text: 'string'}), headers: type({'x-version': 'number'})}, () => {}),
		'/clock': endpoint({}, async ({reply}) => (Math.random() ? {now: new Date()} : reply(503, {wait: 5}))),
		'/untyped': endpoint({}, () => JSON.parse('1')),
		'/tree': endpoint({responses: {200: Tree}}, unwritten),
		'/files{/*path}': () => {},
	}),
	router.post({'/login': endpoint({body: z.object({name: z.string()}), bodyTypes: ['form']}, () => {})}),
	router.all({'/any': () => {}}),
	router.all({'/admin': ({next}) => next()}, {end: false}),
)
const app = chain(api, apiDocs(api, {title: 'Notes', version: '1'}))
const client = createClient<typeof app>('/')
const params = {team: 'red', id: 1}

// The result narrows by status and by `ok`, and has the types of the wire.
const note = await client['GET /teams/:team/notes/:id']({params, signal: AbortSignal.timeout(1)})
if (note.status === 200) same<typeof note.body, {id: number; created: string; tags: string[]}>(true)
if (note.ok) same<typeof note.status, 200>(true)
if (note.status === 404) same<typeof note.body, string>(true)
if (note.status === 400) note.body.details?.[0]?.path.join('.')
if (note.status === 401) same<typeof note.body, Problem>(true)
// @ts-expect-error it may be an error
note.body.id
// @ts-expect-error not declared
note.status === 201

const {status, body} = await client['DELETE /teams/:team/notes/:id']({params})
if (status === 204) same<typeof body, undefined>(true)

const tree = await client['GET /tree']()
if (tree.ok) same<(typeof tree.body.children)[number]['children'][number]['at'], string>(true)

const clock = await client['GET /clock']()
if (clock.ok) same<typeof clock.body, {now: string}>(true)
if (clock.status === 503) same<typeof clock.body, {wait: number}>(true)

const untyped = await client['GET /untyped']()
if (untyped.status === 500) same<typeof untyped.body, Problem>(true)

const plain = await client['PUT /any']({query: {a: 1}, body: [1]})
same<[typeof plain.status, typeof plain.body], [number, unknown]>(true)

same<Wire<readonly [Date, undefined, URL]>, [string, null, string]>(true)
same<Wire<{at?: Date | null; ids: Set<number>}>, {at?: string | null; ids: Record<string, never>}>(true)

// Arguments
client['GET /teams/:team/notes']({params: {team: 7}})
client['GET /teams/:team/notes']({params, query: {size: 5}, headers: {authorization: 'Bearer x'}})
client['POST /teams/:team/notes']({params, body: {title: 'a'}})
client['GET /search']({query: {text: 'a'}, headers: {'x-version': 2, 'x-other': 'b'}})
client['GET /files{/*path}']()
client['GET /files{/*path}']({params: {path: ['a', 'b']}})
client['POST /login']({body: {name: 'a'}, bodyType: 'form'})

// @ts-expect-error no such route
client['GET /notes']
// @ts-expect-error no such method
client['PUT /tree']
// @ts-expect-error a guard is no route
client['GET /admin']
// @ts-expect-error the params are missing
client['GET /teams/:team/notes']()
// @ts-expect-error the param of the mount is missing
client['GET /teams/:team/notes/:id']({params: {id: 1}})
// @ts-expect-error the schema wants a number
client['GET /teams/:team/notes/:id']({params: {team: 'red', id: 'one'}})
// @ts-expect-error what is coerced is typed by what it becomes
client['GET /teams/:team/notes']({params, query: {size: 'five'}})
// @ts-expect-error no such key
client['GET /teams/:team/notes']({params, query: {page: 1}})
// @ts-expect-error the query is missing
client['GET /search']({})
// @ts-expect-error a wrong header
client['GET /search']({query: {text: 'a'}, headers: {'x-version': 'two'}})
// @ts-expect-error the body is missing
client['POST /teams/:team/notes']({params})
// @ts-expect-error a wrong body
client['POST /teams/:team/notes']({params, body: {title: 1}})
// @ts-expect-error it takes no body
client['GET /tree']({body: {}})
// @ts-expect-error JSON would be a 415
client['POST /login']({body: {name: 'a'}})

// Routes whose patterns are known only at run time take nothing from the others.
declare const prefix: string
const mixed = chain(api, mount(prefix, notes), router.get({} as Record<string, () => void>))
// @ts-expect-error no such route
createClient<typeof mixed>('/')['GET /nowhere']
