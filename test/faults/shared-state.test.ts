import assert from 'node:assert/strict'
import {once} from 'node:events'
import {readdirSync} from 'node:fs'
import {test} from 'node:test'
import {propagation} from '@opentelemetry/api'
import {InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor} from '@opentelemetry/sdk-trace-node'
import {chain, getHeader, getSignal, hasRequest, mount, router, setHeader, setJson, setText} from 'dx-server'
import {apiDocs, endpoint} from 'dx-server/api'
import {basicAuth, bearerAuth, jwtAuth} from 'dx-server/auth'
import {makeChannel} from 'dx-server/channel'
import {createClient} from 'dx-server/client'
import {lazy} from 'dx-server/file-routes'
import {health} from 'dx-server/health'
import {rateLimit} from 'dx-server/limits'
import {metrics} from 'dx-server/metrics'
import {getNonce, secureHeaders} from 'dx-server/security'
import {setSse} from 'dx-server/sse'
import {testClient} from 'dx-server/testing'
import {getSpan, tracing} from 'dx-server/tracing'
import {getFormData} from 'dx-server/upload'
import {makeViews} from 'dx-server/view'
import ejs from 'ejs'
import hbs from 'hbs'
import {exportJWK, generateKeyPair} from 'jose'
import {Registry} from 'prom-client'
import pug from 'pug'
import {z} from 'zod'
import {parties, sign} from '../features/auth/tokens.ts'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {deferred, until} from '../support/wait.ts'

const users = ['ada', 'bob']
const as = user => ({headers: {user}})
const who = () => getHeader('user')
const both = send => Promise.all(users.map(send))
const textsOf = (server, path = '/') => both(async user => (await server.request(path, as(user))).text)

/** Gives a function whose first caller waits for the second, so that two requests overlap there. */
function meeting() {
	const all = deferred()
	let count = 0
	return () => {
		if (++count === users.length) all.resolve()
		return all.promise
	}
}

const exporter = new InMemorySpanExporter()
new NodeTracerProvider({spanProcessors: [new SimpleSpanProcessor(exporter)]}).register()

/** Waits for the server span of each user. */
const spansOfUsers = () =>
	both(user => until(() => exporter.getFinishedSpans().find(span => span.attributes.user === user)))

test('api: what a handler adds to its input is not in the next input', async t => {
	const query = z.object({tags: z.array(z.string()), seen: z.array(z.string()).default([])})
	const note = endpoint({query}, ({query, params}) => {
		query.tags.push(who())
		query.seen.push(who())
		params[who()] = true
		return {...query, params}
	})
	const {request} = await start(t, router.get({'/': note}))
	await request('/', as('ada'))
	assert.deepEqual((await request('/', as('bob'))).json, {tags: ['bob'], seen: ['bob'], params: {bob: true}})
})

test("api: the document keeps neither a caller's host nor its prefix", async t => {
	const docs = apiDocs(router.get({'/notes': () => setText('')}), {title: 'Notes', version: '1'})
	const {request} = await start(t, mount('/:team', docs))
	for (const user of users) {
		const {json, text} = await request(`/${user}/docs/openapi.json`, {headers: {host: `${user}.example`}})
		assert.deepEqual(json.servers, [{url: `/${user}`}])
		assert.equal(text.includes('ada'), user === 'ada')
	}
})

test('auth: callers that are verified at the same time stay apart', async t => {
	const [meetBasic, meetBearer] = [meeting(), meeting()]
	const basic = basicAuth(name => meetBasic().then(() => name))
	const bearer = bearerAuth(token => meetBearer().then(() => token), {token: who})
	const {request} = await start(t, async () => setText(`${await basic()} ${await bearer()}`))
	const replies = await both(user => request('/', {headers: {user, authorization: `Basic ${btoa(`${user}:x`)}`}}))
	assert.deepEqual([replies[0].text, replies[1].text], ['ada ada', 'bob bob'])
})

test('auth: requests share a fetch of keys but no claims, even for one token', async t => {
	const {publicKey, privateKey} = await generateKeyPair('ES256')
	const meet = meeting()
	let arrived
	const issuer = await start(t, () => arrived.then(async () => setJson({keys: [await exportJWK(publicKey)]})))
	const claims = jwtAuth({...parties, jwks: issuer.url, algorithms: ['ES256']})
	const {request} = await start(t, async () => {
		arrived = meet()
		const {sub, readers} = await claims()
		readers.push(who())
		setJson([sub, ...readers])
	})
	const tokens = await both(sub => sign(privateKey, {alg: 'ES256'}, {sub, readers: []}))
	const call = async (user, token) => (await request('/', {headers: {user, authorization: `Bearer ${token}`}})).json
	assert.deepEqual(await both((user, index) => call(user, tokens[index])), [
		['ada', 'ada'],
		['bob', 'bob'],
	])
	assert.deepEqual(await call('bob', tokens[0]), ['ada', 'bob'])
})

test("channel and sse: each subscriber has its own copy and its own scope, not the publisher's", async t => {
	const channel = makeChannel('shared-state')
	const subscribed = meeting()
	async function* events({lastEventId}) {
		const messages = channel.subscribe()
		await subscribed()
		if (who() === 'ada') await channel.publish([])
		const {value: readers} = await messages.next()
		readers.push(who())
		yield {id: lastEventId, data: readers}
	}
	const {request} = await start(t, () => setSse(events))
	assert.deepEqual(await both(async user => (await request('/', {headers: {user, 'last-event-id': user}})).text), [
		'id: ada\ndata: ["ada"]\n\n',
		'id: bob\ndata: ["bob"]\n\n',
	])
})

test("client: one that all requests use sends each one's headers", async t => {
	const upstream = await start(t, () => setText(`${who()} ${getHeader('secret')}`))
	const meet = meeting()
	const client = createClient(upstream.url, {headers: () => meet().then(() => ({user: who()}))})
	const server = await start(t, async () => {
		setText((await client['GET /']({headers: {secret: who() === 'ada' ? 'hush' : undefined}})).body)
	})
	assert.deepEqual(await textsOf(server), ['ada hush', 'bob undefined'])
	assert.equal((await server.request('/', as('bob'))).text, 'bob undefined')
})

test('file routes: a lazy module keeps nothing of the request that loaded it', async t => {
	const handler = lazy(async () => {
		const loadedBy = hasRequest() ? who() : 'nobody'
		return () => setText(`${loadedBy} ${who()}`)
	})
	assert.deepEqual(await textsOf(await start(t, handler)), ['nobody ada', 'nobody bob'])
})

test('health: a probe that leaves does not fail one that shares its run', async t => {
	const arrived = []
	const note = next => arrived.push(who()) && next()
	const database = () => who() === 'bob' || once(getSignal(), 'abort').then(() => getSignal().throwIfAborted())
	const server = await start(t, chain(note, health({timeout: 600_000, checks: {database}})))
	const first = server.open('/health/ready', as('ada'))
	first.request.end()
	await until(() => arrived.includes('ada'))
	const second = server.request('/health/ready', as('bob'))
	await until(() => arrived.includes('bob'))
	first.leave()
	assert.deepEqual((await second).json, {status: 'ok', checks: {database: 'ok'}})
})

test("limits: a client's quota and headers are its own", async t => {
	const {request} = await start(
		t,
		chain(rateLimit({limit: 1, window: 600_000, name: 'one', key: who}), () => setText('in')),
	)
	await request('/', as('ada'))
	assert.equal((await request('/', as('ada'))).status, 429)
	const {status, headers} = await request('/', as('bob'))
	assert.deepEqual([status, headers.ratelimit, headers['retry-after']], [200, '"one";r=0;t=600', undefined])
})

test('metrics: overlapping requests keep their labels, and a scrape shows nothing that they sent', async t => {
	const meet = meeting()
	const answer = status => () => meet().then(() => setText('', {status}))
	const routes = mount('/:team', router.get({'/notes/:id': answer(200), '/files/*path': answer(201)}))
	const {request} = await start(t, chain(metrics({registry: new Registry()}), routes))
	const headers = {host: 'ada.example', cookie: 'id=ada', 'user-agent': 'ada'}
	await Promise.all(['/ada/notes/ada?ada', '/ada/files/ada', '/ada'].map(path => request(path, {headers})))
	const scrape = async () => (await request('/metrics', as('bob'))).text
	await until(async () => (await scrape()).includes('http_requests_in_flight 0'))
	const text = await scrape()
	assert.deepEqual(text.match(/(?<=_count).*/g).sort(), [
		'{method="GET",route="/:team/files/*path",status="201"} 1',
		'{method="GET",route="/:team/notes/:id",status="200"} 1',
		'{method="GET",route="none",status="404"} 1',
	])
	assert.doesNotMatch(text, /ada/)
})

test("security: a policy has only its own request's nonce and sources", async t => {
	const meet = meeting()
	const directives = {imgSrc: [() => `${who()}.example`]}
	const page = async () => {
		const nonce = getNonce()
		await meet()
		setText(nonce)
	}
	const {request} = await start(t, chain(secureHeaders({contentSecurityPolicy: {directives}}), page))
	const replies = await both(user => request('/', as(user)))
	assert.notEqual(replies[0].text, replies[1].text)
	for (const [index, {text, headers}] of replies.entries()) {
		const found = headers['content-security-policy'].match(/(?<=nonce-)[\w-]+|\w+(?=\.example)/g)
		assert.deepEqual(found.sort(), [text, users[index]].sort())
	}
})

test('testing: two clients of one app have cookies of their own', async () => {
	const app = () => {
		setHeader('Set-Cookie', `${who()}=1`)
		setText(getHeader('cookie') ?? '')
	}
	const clients = users.map(user => testClient(app, as(user)))
	for (const client of clients) await (await client.fetch('/')).text()
	assert.deepEqual(await both(async (_, index) => (await clients[index].fetch('/')).text()), ['ada=1', 'bob=1'])
})

/** Marks the span with its user, and answers with the baggage that it sees. */
function traced(work = () => {}) {
	async function handler() {
		getSpan().setAttribute('user', who())
		await work()
		setJson(propagation.getActiveBaggage()?.getEntry('owner')?.value ?? null)
	}
	return chain(tracing(), router.get({'/outer': handler, '/inner': handler}))
}
const withBaggage = {headers: {user: 'ada', baggage: 'owner=ada'}}

test('tracing: overlapping requests have their own traces and baggage', async t => {
	exporter.reset()
	const {request} = await start(t, traced(meeting()))
	const replies = await Promise.all([request('/outer', withBaggage), request('/inner', as('bob'))])
	const [first, second] = await spansOfUsers()
	assert.deepEqual(
		[replies[0].json, replies[1].json, first.name, second.name],
		['ada', null, 'GET /outer', 'GET /inner'],
	)
	assert.notEqual(first.spanContext().traceId, second.spanContext().traceId)
})

test("tracing: a server that a request started gives its callers nothing of that request's", async t => {
	exporter.reset()
	let inner
	const outer = await start(
		t,
		traced(async () => (inner = await start(t, traced()))),
	)
	await outer.request('/outer', withBaggage)
	assert.equal((await inner.request('/inner', as('bob'))).json, null)
	const [, second] = await spansOfUsers()
	assert.deepEqual([second.name, second.parentSpanContext], ['GET /inner', undefined])
})

test("tracing: a request in memory has a span of its own, below its sender's", async t => {
	exporter.reset()
	const inner = testClient(traced(), as('bob'))
	const outer = await start(
		t,
		traced(async () => (await inner.fetch('/inner')).text()),
	)
	await outer.request('/outer', as('ada'))
	assert.equal(
		(await until(() => exporter.getFinishedSpans().find(span => !span.parentSpanContext))).name,
		'GET /outer',
	)
	const [first, second] = await spansOfUsers()
	assert.deepEqual([second.name, second.parentSpanContext.spanId], ['GET /inner', first.spanContext().spanId])
})

test('upload: forms stay apart, and the end of one request leaves the files of another', async t => {
	const [meet, firstDone] = [meeting(), deferred()]
	const tempDir = folderWith(t)
	const server = await start(t, async () => {
		const form = await getFormData({memoryLimit: 3, tempDir})
		await meet()
		if (who() === 'bob') await firstDone.promise
		setJson(await Promise.all([...form.values()].map(value => value.text?.() ?? value)))
	})
	const replies = users.map(async user => {
		const body = new FormData()
		body.set('field', user)
		for (const name of ['memory', 'disk']) body.set(name, new Blob([user]))
		return (await fetch(server.url, {method: 'POST', body, ...as(user)})).json()
	})
	assert.deepEqual(await replies[0], ['ada', 'ada', 'ada'])
	await until(() => readdirSync(tempDir).length < 2)
	firstDone.resolve()
	assert.deepEqual(await replies[1], ['bob', 'bob', 'bob'])
})

for (const [extension, engine, page, frame] of [
	['ejs', ejs, '<%= locals.secret %>,<%= ask() %>', '<%= name %>,<%- body %>'],
	['pug', pug, '| #{secret},#{ask()}', '| #{name},!{body}'],
	['hbs', hbs, '{{secret}},{{ask}}', '{{name}},{{{body}}}'],
]) {
	test(`views: compiled ${extension} templates and locals keep nothing of a page`, async t => {
		const root = folderWith(t, {[`page.${extension}`]: page, [`frame.${extension}`]: frame})
		const meet = meeting()
		for (const locals of [{ask: who}, () => meet().then(() => ({ask: who}))]) {
			const setView = makeViews({root, engines: {[extension]: engine}, layout: 'frame', cache: true, locals})
			const server = await start(t, () => setView('page', {name: who(), ...(who() === 'ada' && {secret: 'hush'})}))
			assert.deepEqual(await textsOf(server), ['ada,hush,ada', 'bob,,bob'])
			assert.equal((await server.request('/', as('bob'))).text, 'bob,,bob')
		}
	})
}
