import {betterAuth} from 'better-auth'
import {memoryAdapter} from 'better-auth/adapters/memory'
import {chain, getHeader, HttpError, makeDxContext, mount, router, serve, setJson} from 'dx-server'
import {fromFetch, getFetchRequest} from 'dx-server/fetch'

const language = makeDxContext(() => getHeader('accept-language')?.slice(0, 2) ?? 'en')

const auth = betterAuth({
	database: memoryAdapter({user: [], session: [], account: [], verification: []}),
	emailAndPassword: {enabled: true},
	user: {additionalFields: {language: {type: 'string', required: false, input: false}}},
	databaseHooks: {user: {create: {before: async user => ({data: {...user, language: await language()}})}}},
	telemetry: {enabled: false},
})

const user = makeDxContext(async () => {
	const session = await auth.api.getSession({headers: getFetchRequest().headers})
	if (!session) throw new HttpError(401)
	return session.user
})

const app = chain(
	mount('/api/auth', fromFetch(auth.handler, {keepPrefix: true})),
	router.get({'/me': async () => setJson(await user())}),
)

console.log((await serve(app)).url)
