import {type} from 'arktype'
import {mount, router, type Step, setRedirect} from 'dx-server'
import {endpoint} from 'dx-server/api'
import * as v from 'valibot'
import {z} from 'zod'
import {same} from './api-support.ts'

const Note = z.object({id: z.int(), state: z.enum(['open', 'done'])})
const responses = {200: Note, 404: z.object({message: z.string()}), 410: null}

declare const step: Step
declare function findNote(): Promise<{id: number; state: 'open'; secret: string} | undefined>

// Input is what the schemas give, in any library.
endpoint(
	{
		params: z.object({id: z.coerce.number()}),
		query: v.object({size: v.optional(v.number(), 20)}),
		headers: type({'x-count': 'string.integer.parse'}),
		body: z.object({due: z.iso.datetime().transform(text => new Date(text))}),
	},
	({params, query, headers, body}) => {
		same<typeof params, {id: number}>(true)
		same<typeof query, {size: number}>(true)
		same<typeof headers, {'x-count': number}>(true)
		same<typeof body, {due: Date}>(true)
	},
)
endpoint({}, ({body}) => same<typeof body, undefined>(true))

// Without a schema, params follow the pattern. With one, they include those of mounts.
mount(
	'/teams/:team',
	router.get({
		'/notes/:id': endpoint({}, ({params}) => same<typeof params, {id: string}>(true)),
		'/files/*path': [step, endpoint({}, ({params}) => same<typeof params, {path: string[]}>(true))],
		'/members': endpoint({params: z.object({team: z.int()})}, ({params}) => same<typeof params, {team: number}>(true)),
	}),
)
router.get({'/:id': endpoint({}, ({params}) => same<typeof params, {v: string; id: string}>(true))}, {prefix: '/:v'})

// One that is written apart fits any pattern.
const apart = endpoint({}, ({params}) => same<typeof params, Record<string, string>>(true))
router.get({'/': apart, '/*rest': apart, '/a{/:b}': [step, apart]})

// Replies
endpoint({responses}, () => ({id: 1, state: 'open'}))
endpoint({responses}, async () => ({id: 1, state: 'open'}))
endpoint({responses}, async ({reply}) => (await findNote()) ?? reply(404, {message: 'no such note'}))
endpoint({responses}, ({reply}) => reply(410, undefined, {headers: {Link: '</notes>'}}))
endpoint({responses}, ({reply}) => (Math.random() ? reply(410) : findNote().then(() => reply(410))))
endpoint({responses}, async () => (await findNote()) ?? setRedirect('/notes'))
endpoint({responses: {201: Note, 409: z.string()}}, () => ({id: 1, state: 'done'}))
endpoint({responses: {204: null}}, async () => {})
endpoint({responses: {200: z.unknown()}}, () => JSON.parse('1'))
endpoint({responses}, () => JSON.parse('1'))
endpoint({responses}, () => {
	throw new Error('not yet')
})

// @ts-expect-error a wrong value
endpoint({responses}, () => ({id: 1, state: 'lost'}))
// @ts-expect-error a wrong value, later
endpoint({responses}, async () => ({id: '1', state: 'open'}))
// @ts-expect-error the body of another status
endpoint({responses}, () => ({message: 'no such note'}))
// @ts-expect-error a look-up that may find nothing
endpoint({responses}, () => findNote())
// @ts-expect-error an undeclared status
endpoint({responses}, ({reply}) => reply(403, {message: 'no'}))
// @ts-expect-error a wrong body for the status
endpoint({responses}, ({reply}) => reply(404, {id: 1, state: 'open'}))
// @ts-expect-error a missing body
endpoint({responses}, ({reply}) => reply(404))
// @ts-expect-error a body where none is declared
endpoint({responses: {204: null}}, () => true)
// @ts-expect-error no schema
endpoint({body: {title: z.string()}}, () => {})
// @ts-expect-error a misspelt option
endpoint({response: responses}, () => {})
