import {Elysia} from 'elysia'
import {findUser, routePatterns, routerPrefixes} from '../work.js'
import {addressOf, listenNatively} from './native.js'

function api() {
	// Elysia reads a handler's source, and prepares only the parts of the context that it names.
	const app = new Elysia().derive(async ({request}) => ({user: await findUser(request.headers.get('authorization'))}))
	const show = ({params, query, set, user}) => {
		set.headers['x-api-version'] = '1'
		return {team: params.team, id: params.id, sort: query.sort, limit: query.limit, user: user.name}
	}
	for (const prefix of routerPrefixes) {
		const routes = new Elysia({prefix})
		for (const pattern of routePatterns) routes.get(pattern, show)
		app.use(routes)
	}
	return app
}

export const apps = {
	hello: () => new Elysia().get('/', () => ({hello: 'world'})),
	api,
	post: () => new Elysia().post('/echo', ({body}) => body, {parse: 'json'}),
}

export function listen(app, address) {
	if (!process.versions.bun) return listenNatively({fetch: app.fetch}, address)
	return addressOf(app.listen({hostname: address.host, port: address.port}).server)
}
