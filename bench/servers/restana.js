import {publicFolder} from '../harness/paths.js'
import {routePatterns, routerPrefixes} from '../work.js'
import {loadUser, showAccount, showItem, tenSteps} from './connect.js'
import {restanaPackage} from './versions.js'

const {default: restana} = await import(restanaPackage)

const send = (res, value) => res.send(value)
// The others send no security headers.
const create = () => restana({securityHeaders: false})

function api() {
	const app = create().use(loadUser)
	for (const prefix of routerPrefixes) {
		const routes = app.newRouter()
		for (const pattern of routePatterns) routes.get(pattern, showItem(send))
		app.use(prefix, routes)
	}
	return app
}

export const apps = {
	hello: () => create().get('/', (_req, res) => res.send({hello: 'world'})),
	api,
	async post() {
		const {default: bodyParser} = await import('body-parser')
		return create().post('/echo', bodyParser.json(), (req, res) => res.send(req.body))
	},
	stack: () =>
		create()
			.use(...tenSteps)
			.get('/accounts/:id', showAccount(send)),
	async static() {
		const {default: serveStatic} = await import('serve-static')
		return create().use(serveStatic(publicFolder))
	},
}

export const listen = (app, {host, port}) => app.start(port, host)
