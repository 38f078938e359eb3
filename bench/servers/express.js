import {constants} from 'node:zlib'
import express from 'express'
import {publicFolder} from '../harness/paths.js'
import {catalogue, compressionLevels, routePatterns, routerPrefixes} from '../work.js'
import {loadUser, showAccount, showItem, tenSteps} from './connect.js'

export {listen} from './listen.js'

const send = (res, value) => res.json(value)
// The others send neither header.
const create = () => express().disable('etag').disable('x-powered-by')

function api() {
	const app = create().use(loadUser)
	for (const prefix of routerPrefixes) {
		const routes = express.Router()
		for (const pattern of routePatterns) routes.get(pattern, showItem(send))
		app.use(prefix, routes)
	}
	return app
}

/** As most apps are written: default settings, and every route on the app itself. */
function ordinary() {
	const app = express()
	app.get('/', (_req, res) => res.json({hello: 'world'}))
	app.post('/echo', express.json(), (req, res) => res.json(req.body))
	app.use(loadUser)
	for (const prefix of routerPrefixes) for (const pattern of routePatterns) app.get(prefix + pattern, showItem(send))
	return app
}

async function compressed() {
	const {default: compression} = await import('compression')
	const brotli = {params: {[constants.BROTLI_PARAM_QUALITY]: compressionLevels.br}}
	return create()
		.use(compression({level: compressionLevels.gzip, brotli}))
		.get('/catalogue', (_req, res) => res.json(catalogue))
}

export const apps = {
	hello: () => create().get('/', (_req, res) => res.json({hello: 'world'})),
	api,
	post: () => create().post('/echo', express.json(), (req, res) => res.json(req.body)),
	stack: () => create().use(tenSteps).get('/accounts/:id', showAccount(send)),
	static: () => create().use(express.static(publicFolder)),
	'express-hello': ordinary,
	'express-api': ordinary,
	'express-post': ordinary,
	gzip: compressed,
	br: compressed,
}
