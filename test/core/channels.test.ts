import assert from 'node:assert/strict'
import {channel, hasSubscribers, subscribe, unsubscribe} from 'node:diagnostics_channel'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, dxServer, getHeader, HttpError, mount, reportError, router, setText} from 'dx-server'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {until} from '../support/wait.ts'

const events = ['start', 'route', 'error', 'done']
const failure = new Error('broken')
const app = mount(
	'/api',
	router.get({
		'/notes/:id': () => setText('note'),
		'/broken': () => Promise.reject(failure),
		'/refused': () => Promise.reject(new HttpError(403)),
		'/hanging': () => new Promise(() => {}),
		'/twice': () => {
			reportError(failure)
			throw failure
		},
	}),
)

/** Collects the messages, each with the `x-id` of the request in whose scope it was published. */
function observe(t) {
	const messages = []
	for (const event of events) {
		const listener = message => messages.push({event, scope: getHeader('x-id'), ...message})
		subscribe(`dx-server:${event}`, listener)
		t.after(() => unsubscribe(`dx-server:${event}`, listener))
	}
	const seen = event => until(() => messages.find(message => message.event === event))
	return {messages, seen, order: () => messages.map(message => message.event)}
}

eachTransport(options => {
	test("publishes start, route and done, in the request's scope", async t => {
		const {messages, seen, order} = observe(t)
		await (await start(t, app, options)).request('/api/notes/7', {headers: {'x-id': 'mine'}})
		const {status, aborted, error} = await seen('done')
		assert.deepEqual(order(), ['start', 'route', 'done'])
		assert.deepEqual({status, aborted, error}, {status: 200, aborted: false, error: undefined})
		const {route} = messages[1]
		assert.deepEqual([route.method, route.pattern, route.params.id], ['GET', '/api/notes/:id', '7'])
		for (const {scope, req, res} of messages) {
			assert.deepEqual([scope, req.url, res.statusCode], ['mine', '/api/notes/7', 200])
		}
	})

	test('a client that leaves is done with 499', async t => {
		const {seen} = observe(t)
		const opened = (await start(t, app, options)).open('/api/hanging')
		opened.request.end()
		await seen('route')
		opened.leave()
		const {status, aborted} = await seen('done')
		assert.deepEqual([status, aborted], [499, true])
	})
})

for (const [path, expected, status] of [
	['/api/broken', events, 500],
	['/api/twice', events, 500],
	['/api/refused', ['start', 'route', 'done'], 403],
	['/unknown', ['start', 'done'], 404],
]) {
	test(`${path} publishes ${expected.join(', ')}, and is still reported`, async t => {
		const {seen, order} = observe(t)
		const server = await start(t, app)
		await server.request(path)
		assert.equal((await seen('done')).status, status)
		assert.deepEqual(order(), expected)
		assert.deepEqual(server.errors, status === 500 ? [failure] : [])
		if (status === 500) assert.deepEqual([(await seen('error')).error, (await seen('done')).error], [failure, failure])
	})
}

test('a second dxServer on a request publishes nothing twice', async t => {
	const {seen, order} = observe(t)
	const server = createServer((req, res) => chain(dxServer(req, res), dxServer(req, res), app)())
	await (await listen(t, server)).request('/api/notes/7')
	await seen('done')
	assert.deepEqual(order(), ['start', 'route', 'done'])
})

test('with no subscriber, no message is made and the end is not listened for', async t => {
	const publishers = events.map(event => t.mock.method(channel(`dx-server:${event}`), 'publish').mock)
	assert.ok(!events.some(event => hasSubscribers(`dx-server:${event}`)))
	const server = await start(t, app)
	const closeListeners = []
	server.server.on('request', (_req, res) => closeListeners.push(res.listenerCount('close')))
	await server.request('/api/notes/7')
	await server.request('/api/broken')
	assert.deepEqual(
		publishers.map(publish => publish.callCount()),
		[0, 0, 0, 0],
	)
	assert.equal(closeListeners[0], 0)
})
