import {once} from 'node:events'
import {publicFolder} from '../harness/paths.js'
import {account, findUser, guards, loaders, recordDuration, routePatterns, routerPrefixes, stampers} from '../work.js'
import {listenNatively} from './native.js'
import {honoPackage} from './versions.js'

const {Hono} = await import(honoPackage)
const {contextStorage, getContext} = await import(`${honoPackage}/context-storage`)

/** Gives an app, and the way to read a request's value: from the add-on's context, or from the one passed down. */
function create({context}) {
	const app = new Hono()
	if (!context) return {app, get: (c, name) => c.get(name)}
	app.use(contextStorage())
	return {app, get: (_, name) => getContext().get(name)}
}

function api(settings) {
	const {app, get} = create(settings)
	app.use(async (c, next) => {
		c.set('user', await findUser(c.req.header('authorization')))
		await next()
	})
	function show(c) {
		const {team, id} = c.req.param()
		const {sort, limit} = c.req.query()
		c.header('x-api-version', '1')
		return c.json({team, id, sort, limit, user: get(c, 'user').name})
	}
	for (const prefix of routerPrefixes) {
		const routes = new Hono()
		for (const pattern of routePatterns) routes.get(pattern, show)
		app.route(prefix, routes)
	}
	return app
}

function stack(settings) {
	const {app, get} = create(settings)
	app.use(async (_, next) => {
		const start = performance.now()
		await next()
		recordDuration(start)
	})
	for (const {name, header, load} of loaders) {
		app.use(async (c, next) => {
			c.set(name, await load(c.req.header(header)))
			await next()
		})
	}
	for (const {needs, allows} of guards) {
		app.use(async (c, next) => {
			if (!(await allows(get(c, needs)))) return c.body(null, 403)
			await next()
		})
	}
	for (const {name, header, make} of stampers) {
		app.use(async (c, next) => {
			c.header(name, await make(c.req.header(header)))
			await next()
		})
	}
	return app.get('/accounts/:id', c => {
		const loaded = {
			session: get(c, 'session'),
			user: get(c, 'user'),
			tenant: get(c, 'tenant'),
			locale: get(c, 'locale'),
		}
		return c.json(account(c.req.param('id'), loaded))
	})
}

export const apps = {
	hello: settings => create(settings).app.get('/', c => c.json({hello: 'world'})),
	api,
	post: settings => create(settings).app.post('/echo', async c => c.json(await c.req.json())),
	stack,
	async static() {
		const {serveStatic} = await import('@hono/node-server/serve-static')
		return new Hono().use(serveStatic({root: publicFolder}))
	},
}

export const handlerOf = app => app.fetch

export async function listen(app, {host, port}) {
	if (process.versions.bun || process.versions.deno) return listenNatively({fetch: app.fetch}, {host, port})
	// Loaded only here, since it replaces the global Request and Response.
	const {serve} = await import('@hono/node-server')
	const server = serve({fetch: app.fetch, hostname: host, port})
	await once(server, 'listening')
	return server
}
