import {chain, type Handler, mount, type Params, type RoutesOf, router, type Step} from 'dx-server'
import {same} from './api-support.ts'

declare const step: Step

// path-to-regexp 8
same<Params<'/notes'>, Record<never, never>>(true)
same<Params<'/notes/:id'>, {id: string}>(true)
same<Params<'/:from-:to/:name.:ext'>, {from: string; to: string; name: string; ext: string}>(true)
same<Params<'/files/*path'>, {path: string[]}>(true)
same<Params<'/files{/*path}'>, {path?: string[]}>(true)
same<Params<'/notes{/:id}/:part{.:ext}'>, {id?: string; part: string; ext?: string}>(true)
same<Params<'/a{/:b{/:c}/:d}/:e'>, {b?: string; c?: string; d?: string; e: string}>(true)
same<Params<'/:"user-id"'>, {'user-id': string}>(true)
same<Params<'/notes/:id\\:undo'>, {id: string}>(true)
same<Params<string>, Record<string, string>>(true)

// path-to-regexp 6
same<Params<'/notes/:id?'>, {id?: string}>(true)
same<Params<'/files/:rest*'>, {rest?: string}>(true)
same<Params<'/files/:rest+'>, {rest: string}>(true)
same<Params<'/notes/:id(\\d+)'>['id'], string>(true)
same<Params<'/notes/:id(\\d{2})?/:part'>['id' | 'part'], string | undefined>(true)
same<Exclude<keyof Params<'/:kind((?:new|old)er)'>, number>, 'kind'>(true)
same<Params<'/old/(.*)'>[0], string>(true)

const notes = router.get({
	'/notes/:id'({params}) {
		same<typeof params, {id: string}>(true)
		// @ts-expect-error the pattern has no such param
		params.name
	},
	'/files/*path': ({params, matched}) => {
		same<typeof params, {path: string[]}>(true)
		same<typeof matched.params, {path: string[]}>(true)
	},
	'/steps/:id?': [step, next => next(), ({params}) => same<typeof params, {id?: string}>(true)],
})

const prefixed = router.post(
	{
		'/notes/:id': ({params}) => same<typeof params, {team: string; id: string}>(true),
		'/': [step, ({params}) => same<typeof params, {team: string}>(true)],
	},
	{prefix: '/teams/:team'},
)

const several = router.method(['put', 'PATCH'], {'/:id': ({params}) => same<typeof params, {id: string}>(true)})
const guard = router.all({'/admin/:area': ({params}) => same<typeof params, {area: string}>(true)}, {end: false})

declare const needsName: Handler<{name: string}>
router.get({'/:name': needsName})
// @ts-expect-error the handler needs a param that the pattern lacks
router.get({'/:id': needsName})

declare const built: Record<string, Handler>
router.get(built)

// The routes of a chain, in which a guard is none
type Names<Route> = Route extends {method: infer Method extends string; pattern: infer Pattern extends string}
	? `${Method} ${Pattern}`
	: never

export const app = chain(step, guard, mount('/v1/', chain(notes), mount('/:org', prefixed)), several, () => {})
same<
	Names<RoutesOf<typeof app>>,
	| ('GET /v1/notes/:id' | 'GET /v1/files/*path' | 'GET /v1/steps/:id?')
	| ('POST /v1/:org/teams/:team/notes/:id' | 'POST /v1/:org/teams/:team')
	| ('PUT /:id' | 'PATCH /:id')
>(true)
