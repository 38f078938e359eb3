// What Express, Polka and restana share: `(req, res, next)` functions. `send(res, value)` is each one's own.
import {account, findUser, guards, loaders, recordDuration, stampers} from '../work.js'

export async function loadUser(req, _res, next) {
	req.user = await findUser(req.headers.authorization)
	next()
}

export const showItem = send => (req, res) => {
	const {params, query} = req
	res.setHeader('x-api-version', '1')
	send(res, {team: params.team, id: params.id, sort: query.sort, limit: query.limit, user: req.user.name})
}

export const showAccount = send => (req, res) => send(res, account(req.params.id, req))

export const tenSteps = [
	async (_req, res, next) => {
		const start = performance.now()
		res.on('finish', () => recordDuration(start))
		next()
	},
	...loaders.map(({name, header, load}) => async (req, _res, next) => {
		req[name] = await load(req.headers[header])
		next()
	}),
	...guards.map(({needs, allows}) => async (req, res, next) => {
		if (await allows(req[needs])) next()
		else res.writeHead(403).end()
	}),
	...stampers.map(({name, header, make}) => async (req, res, next) => {
		res.setHeader(name, await make(req.headers[header]))
		next()
	}),
]

/** For those that have no way of their own to send JSON. */
export function sendJson(res, value) {
	const body = JSON.stringify(value)
	res.writeHead(200, {'content-type': 'application/json; charset=utf-8', 'content-length': Buffer.byteLength(body)})
	res.end(body)
}
