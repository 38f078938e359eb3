// No framework and no error handling: what Bun or Deno itself costs. Bun has a router, and Deno is routed by hand.
import {findUser, routePatterns, routerPrefixes} from '../work.js'

export {listenNatively as listen} from './native.js'

const notFound = () => new Response(null, {status: 404})

function oneRoute(method, path, handle) {
	if (process.versions.bun) return {routes: {[path]: {[method]: handle}}}
	const matches = ({url}) => url.slice(url.indexOf('/', 'http://'.length)) === path
	return {fetch: request => (request.method === method && matches(request) ? handle(request) : notFound())}
}

function api() {
	const patterns = new Set(routerPrefixes.flatMap(prefix => routePatterns.map(pattern => prefix + pattern)))
	async function show({url, headers}, {team, id}) {
		const user = await findUser(headers.get('authorization'))
		const query = new URLSearchParams(url.split('?')[1])
		const body = {team, id, sort: query.get('sort'), limit: query.get('limit'), user: user.name}
		return Response.json(body, {headers: {'x-api-version': '1'}})
	}
	if (process.versions.bun) {
		const methods = {GET: request => show(request, request.params)}
		return {routes: Object.fromEntries([...patterns].map(pattern => [pattern, methods]))}
	}
	return {
		fetch(request) {
			const [, , , service, teams, team, kind, id] = request.url.split('?')[0].split('/')
			if (!patterns.has(`/${service}/${teams}/:team/${kind}/:id`)) return notFound()
			return show(request, {team: decodeURIComponent(team), id: decodeURIComponent(id)})
		},
	}
}

export const apps = {
	hello: () => oneRoute('GET', '/', () => Response.json({hello: 'world'})),
	api,
	post: () => oneRoute('POST', '/echo', async request => Response.json(await request.json())),
}
