import polka from 'polka'
import {publicFolder} from '../harness/paths.js'
import {routePatterns, routerPrefixes} from '../work.js'
import {loadUser, sendJson, showAccount, showItem, tenSteps} from './connect.js'
import {listen as listenPlainly} from './listen.js'

function api() {
	const app = polka().use(loadUser)
	for (const prefix of routerPrefixes) {
		const routes = polka()
		for (const pattern of routePatterns) routes.get(pattern, showItem(sendJson))
		app.use(prefix, routes)
	}
	return app
}

export const apps = {
	hello: () => polka().get('/', (_req, res) => sendJson(res, {hello: 'world'})),
	api,
	async post() {
		const {default: bodyParser} = await import('body-parser')
		return polka().post('/echo', bodyParser.json(), (req, res) => sendJson(res, req.body))
	},
	stack: () =>
		polka()
			.use(...tenSteps)
			.get('/accounts/:id', showAccount(sendJson)),
	async static() {
		const {default: sirv} = await import('sirv')
		return polka().use(sirv(publicFolder, {etag: true}))
	},
}

export const listen = (app, address) => listenPlainly(app.handler, address)
