// No framework: the same work by hand, with no error handling. It shows what Node itself costs.
import {createReadStream} from 'node:fs'
import {readFile} from 'node:fs/promises'
import {join} from 'node:path'
import {parse} from 'node:querystring'
import {pipeline} from 'node:stream'
import {largeFile, publicFolder} from '../harness/paths.js'
import {
	account,
	digest,
	findUser,
	guards,
	loaders,
	noteSchemas,
	recordDuration,
	routePatterns,
	routerPrefixes,
	saveNote,
	stampers,
} from '../work.js'
import {sendJson} from './connect.js'

export {listen} from './listen.js'

const refuse = (res, status) => res.writeHead(status).end()

function api() {
	const routes = new Set(routerPrefixes.flatMap(prefix => routePatterns.map(pattern => prefix + pattern)))
	return async (req, res) => {
		const user = await findUser(req.headers.authorization)
		const [path, search] = req.url.split('?')
		const [, service, teams, team, kind, id] = path.split('/')
		if (!routes.has(`/${service}/${teams}/:team/${kind}/:id`)) return refuse(res, 404)
		const {sort, limit} = parse(search)
		res.setHeader('x-api-version', '1')
		sendJson(res, {team: decodeURIComponent(team), id: decodeURIComponent(id), sort, limit, user: user.name})
	}
}

function echo(req, res) {
	if (req.method !== 'POST' || req.url !== '/echo') return refuse(res, 404)
	const chunks = []
	req.on('data', chunk => chunks.push(chunk))
	req.on('end', () => sendJson(res, JSON.parse(Buffer.concat(chunks).toString())))
}

async function typed() {
	const schemas = noteSchemas(await import('zod'))
	return (req, res) => {
		const [path, search] = req.url.split('?')
		const chunks = []
		req.on('data', chunk => chunks.push(chunk))
		req.on('end', () => {
			const params = schemas.params.parse({team: decodeURIComponent(path.split('/')[2])})
			const query = schemas.query.parse(parse(search))
			const body = schemas.body.parse(JSON.parse(Buffer.concat(chunks).toString()))
			sendJson(res, schemas.note.parse(saveNote({params, query, body})))
		})
	}
}

async function stack(req, res) {
	const start = performance.now()
	const loaded = {}
	for (const {name, header, load} of loaders) loaded[name] = await load(req.headers[header])
	for (const {needs, allows} of guards) if (!(await allows(loaded[needs]))) return refuse(res, 403)
	for (const {name, header, make} of stampers) res.setHeader(name, await make(req.headers[header]))
	const [, accounts, id] = req.url.split('/')
	if (accounts !== 'accounts') return refuse(res, 404)
	sendJson(res, account(decodeURIComponent(id), loaded))
	recordDuration(start)
}

async function sendPage(req, res) {
	if (req.url !== '/page.html') return refuse(res, 404)
	const body = await readFile(join(publicFolder, 'page.html'))
	res.writeHead(200, {'content-type': 'text/html; charset=utf-8', 'content-length': body.length}).end(body)
}

async function transfer(req, res) {
	if (req.method === 'GET') return pipeline(createReadStream(largeFile), res, () => {})
	sendJson(res, await digest(req))
}

function events() {
	const listeners = new Set()
	return (req, res) => {
		if (req.method === 'POST') {
			for (const listener of listeners) listener.write('data: news\n\n')
			return res.writeHead(204).end()
		}
		res.writeHead(200, {'content-type': 'text/event-stream'}).write('data: welcome\n\n')
		listeners.add(res)
		res.on('close', () => listeners.delete(res))
	}
}

export const apps = {
	hello: () => (req, res) => (req.url === '/' ? sendJson(res, {hello: 'world'}) : refuse(res, 404)),
	api,
	post: () => echo,
	typed,
	stack: () => stack,
	static: () => sendPage,
	transfers: () => transfer,
	events,
}
