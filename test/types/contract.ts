import {type Chain, chain, errorFormat, makeDxContext, mount, type RoutesOf, router, type Step} from 'dx-server'
import {content, endpoint, events, guard, response} from 'dx-server/api'
import {bearerAuth} from 'dx-server/auth'
import {createClient, makeUrls, type Problem} from 'dx-server/client'
import {z} from 'zod'
import {same} from './api-support.ts'

declare const step: Step
declare const steps: Step[]
declare const unwritten: () => never

/** The body that a call gives with a status. */
type BodyOf<Call extends (...args: never[]) => unknown, Status> =
	Awaited<ReturnType<Call>> extends infer Result
		? Result extends {status: infer Own; body: infer Body}
			? Status extends Own
				? Body
				: never
			: never
		: never

const Note = z.object({id: z.int()})
const read = endpoint({responses: {200: Note}}, unwritten)
const user = bearerAuth(token => ({name: token}))

// Formats
const A = z.object({a: z.date()})
const a = errorFormat({
	schema: A,
	format: ({issues}, reply) => (issues ? reply(422, {a: new Date()}) : {a: new Date()}),
})
const b = errorFormat({format: ({status}) => ({b: status})})
type WireA = {a: string}
type WireB = {b: number}
errorFormat({
	schema: z.object({kind: z.enum(['input', 'other'])}),
	format: ({issues}, reply) => (issues ? reply(422, {kind: 'input'}) : {kind: 'other'}),
})
// @ts-expect-error the body does not fit the schema
errorFormat({schema: A, format: () => ({a: 1})})
// @ts-expect-error nor does that of the reply
errorFormat({schema: A, format: (_, reply) => reply(422, {a: 1})})

const formatted = chain(
	router.get({'/first': read}),
	mount(
		'/api',
		router.get({'/before': read}),
		a,
		step,
		mount('/v2', b, router.get({'/in': read})),
		router.get({'/in': read, '/own': [b, read]}),
	),
	router.get({'/api/after': read}),
	chain(step, b),
	router.get({'/last': read}),
	mount(
		'/a',
		a,
		router.get({
			'/declared': endpoint(
				{auth: user, responses: {200: Note, 401: z.string(), 404: z.string(), 422: z.string()}},
				unwritten,
			),
		}),
	),
)
const client = createClient<typeof formatted>('/')
type Of<Name extends keyof typeof client, Status> = BodyOf<(typeof client)[Name], Status>
same<Of<'GET /first', 404>, Problem>(true)
same<Of<'GET /api/before', 404>, Problem>(true)
same<Of<'GET /api/in', 400 | 404 | 422 | 500>, WireA>(true)
same<Of<'GET /api/in', 200>, {id: number}>(true)
same<Of<'GET /api/v2/in', 404>, WireB>(true)
same<Of<'GET /api/own', 404>, WireB>(true)
same<Of<'GET /api/after', 404>, Problem>(true)
same<Of<'GET /last', 404>, WireB>(true)
same<Of<'GET /a/declared', 404>, string>(true)
same<Of<'GET /a/declared', 401>, string | WireA>(true)
same<Of<'GET /a/declared', 422>, string | WireA>(true)

const spread = chain(b, router.get({'/one': read}), ...steps, a, router.get({'/two': read}))
const spreadClient = createClient<typeof spread>('/')
same<BodyOf<(typeof spreadClient)['GET /one'], 404>, WireB>(true)
same<BodyOf<(typeof spreadClient)['GET /two'], 404>, WireA>(true)

// A function over any steps keeps the type that it had before chains had contracts.
export const wrap = <Steps extends Step[]>(...given: Steps): Chain<RoutesOf<Steps[number]>> => chain(...given)

// Auth and guards
endpoint({auth: user}, ({auth}) => same<typeof auth, {name: string}>(true))
endpoint({auth: user.optional}, ({auth}) => same<typeof auth, {name: string} | undefined>(true))
endpoint({auth: makeDxContext(() => 7)}, ({auth}) => same<typeof auth, number>(true))
endpoint({}, ({auth}) => same<typeof auth, undefined>(true))
const responses = {403: z.object({needs: z.string()})}
const admins = guard({auth: user, responses}, ({auth, reply}) => {
	if (auth.name !== 'root') return reply(403, {needs: 'root'})
})
// @ts-expect-error a wrong body
guard({responses}, ({reply}) => reply(403, {}))
// @ts-expect-error a boolean refuses nothing
guard({auth: user}, ({auth}) => auth.name === 'root')

const guarded = chain(
	guard({throws: {429: 'Slow down'}}),
	mount('/teams/:team', a, router.get({'/open': read}), admins, router.get({'/in': read})),
	router.get({'/teams/:id/later': read, '/other': read, '/own': [admins, read]}),
)
const calls = createClient<typeof guarded>('/')
type Guarded<Name extends keyof typeof calls, Status> = BodyOf<(typeof calls)[Name], Status>
same<Guarded<'GET /teams/:team/open', 403>, WireA>(true)
same<Guarded<'GET /teams/:team/in', 403>, {needs: string}>(true)
same<Guarded<'GET /teams/:team/in', 401>, WireA>(true)
same<Guarded<'GET /teams/:team/in', 429>, WireA | Problem>(true)
same<Guarded<'GET /teams/:id/later', 403>, {needs: string}>(true)
same<Guarded<'GET /teams/:id/later', 401>, WireA | Problem>(true)
same<Guarded<'GET /other', 403>, Problem>(true)
same<Guarded<'GET /own', 403>, {needs: string}>(true)

const shared = chain(guard({responses: {default: z.string()}}), router.get({'/': read}))
const sharedCall = createClient<typeof shared>('/')['GET /']
same<BodyOf<typeof sharedCall, 200>, {id: number}>(true)
same<BodyOf<typeof sharedCall, 503>, string | Problem>(true)

// Ranges, media types, events and codecs
const Seconds = z.object({at: z.codec(z.int(), z.date(), {decode: count => new Date(count), encode: date => +date})})
const ranged = {200: Note, 404: z.string(), '4XX': z.object({client: z.int()}), default: z.object({other: z.int()})}
const media = chain(
	router.get({
		'/ranged': endpoint({responses: ranged}, ({reply}) =>
			Math.random() ? reply(409, {client: 1}) : reply(503, {other: 1}),
		),
		'/table': endpoint({responses: {200: [Note, content('text/csv')]}}, ({type}) => {
			same<typeof type, 'application/json' | 'text/csv'>(true)
			return type === 'text/csv' ? 'id' : {id: 1}
		}),
		'/image': endpoint({responses: {200: content('image/png')}}, () => Buffer.from('')),
		'/made': endpoint({responses: {201: response(Note, {description: 'Made'}), 204: response(null, {})}}, ({reply}) =>
			Math.random() ? {id: 1} : reply(204),
		),
		'/events': endpoint(
			{responses: {200: events(z.object({at: z.date(), state: z.enum(['open'])}))}},
			async function* () {
				yield {at: new Date(), state: 'open'}
			},
		),
		'/inferred': endpoint({}, async function* () {
			yield new Date()
		}),
		'/codec': endpoint({responses: {200: z.array(Seconds)}}, () => [{at: new Date()}]),
		'/notes/:id': endpoint(
			{params: Note, query: z.object({tab: z.string().optional()}), cookies: z.object({size: z.int()})},
			({cookies}) => cookies.size,
		),
		'/plain/:name': () => {},
	}),
	router.put({
		'/table': endpoint({body: content('text/csv')}, ({body}) => same<typeof body, string>(true)),
		'/image': endpoint({body: content('image/*')}, ({body}) => same<typeof body, Blob>(true)),
	}),
)
const api = createClient<typeof media>('/')
type Media<Name extends keyof typeof api, Status> = BodyOf<(typeof api)[Name], Status>
same<Media<'GET /ranged', 404>, string>(true)
same<Media<'GET /ranged', 409>, {client: number} | Problem>(true)
same<Media<'GET /ranged', 503>, {other: number} | Problem>(true)
same<Media<'GET /ranged', 201>, never>(true)
same<Media<'GET /table', 200>, {id: number} | string>(true)
same<Media<'GET /image', 200>, Blob>(true)
same<Media<'GET /made', 201>, {id: number}>(true)
same<Media<'GET /made', 204>, undefined>(true)
same<Media<'GET /events', 200>, AsyncIterable<{at: string; state: 'open'}>>(true)
same<Media<'GET /inferred', 200>, AsyncIterable<string>>(true)
same<Media<'GET /codec', 200>, {at: number}[]>(true)
api['PUT /table']({body: 'a', bodyType: 'text/csv'})
api['PUT /image']({body: new Blob([]), bodyType: 'image/png'})
api['GET /notes/:id']({params: {id: 1}, cookies: {size: 1}})
// @ts-expect-error it would go as JSON
api['PUT /table']({body: 'a'})
// @ts-expect-error another type
api['PUT /image']({body: new Blob([]), bodyType: 'text/csv'})

// @ts-expect-error the body of another range
endpoint({responses: ranged}, ({reply}) => reply(409, {other: 1}))
// @ts-expect-error an object is no CSV
endpoint({responses: {200: content('text/csv')}}, () => ({id: 1}))
// @ts-expect-error a wrong event
endpoint({responses: {200: events(Note)}}, async function* () {
	yield {id: 'one'}
})
// @ts-expect-error events where JSON is declared
endpoint({responses: {200: Note}}, async function* () {
	yield {id: 1}
})
// @ts-expect-error what a one-way transform gives is not what it takes
endpoint({responses: {200: z.string().transform(Number)}}, () => 1)

// URLs
const urls = makeUrls<typeof media>()
urls['GET /notes/:id']({params: {id: 1}, query: {tab: 'files'}}) satisfies string
urls['GET /plain/:name']({params: {name: 'a'}, query: {any: 1}})
urls['PUT /table']()
// @ts-expect-error no such route
urls['GET /notes']
// @ts-expect-error a wrong param
urls['GET /notes/:id']({params: {id: 'one'}})
// @ts-expect-error no such key
urls['GET /notes/:id']({params: {id: 1}, query: {page: 1}})
