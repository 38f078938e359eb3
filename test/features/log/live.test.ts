import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {chain, router} from 'dx-server'
import {cache} from 'dx-server/cache'
import {compress} from 'dx-server/compress'
import {rateLimit, timeout} from 'dx-server/limits'
import {getLog} from 'dx-server/log'
import {metrics} from 'dx-server/metrics'
import {setSse} from 'dx-server/sse'
import {tracing} from 'dx-server/tracing'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import {Registry} from 'prom-client'
import {WebSocket} from 'ws'
import {sleep} from '../../support/wait.ts'
import {startLogged} from './support.ts'

async function* events() {
	await sleep(60)
	getLog().info('sending')
	yield {data: 'late'}
}

const app = () =>
	chain(
		tracing(),
		metrics({registry: new Registry()}),
		rateLimit({limit: 9, window: 60_000}),
		timeout(20),
		compress(),
		cache({ttl: 60_000}),
		router.get({
			'/events': () => setSse(events),
			'/socket': () => setWebSocket(socket => socket.on('message', text => getLog().info(String(text)))),
		}),
	)

test('a WebSocket outlives the other steps, logs with its request id, and gets its line when it closes', async t => {
	const {url, line} = await startLogged(t, app(), {upgrade: webSockets()})
	const socket = new WebSocket(`${url.replace('http', 'ws')}/socket`)
	const [[{headers}]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')])
	await sleep(60)
	socket.send('hello')
	assert.equal((await line('hello')).requestId, headers['x-request-id'])
	socket.close()
	const {status, aborted, route} = await line()
	assert.deepEqual([status, aborted, route], [101, false, '/socket'])
})

test('so does an event stream', async t => {
	const {request, line} = await startLogged(t, app())
	const {text, headers} = await request('/events', {headers: {'accept-encoding': 'gzip'}})
	assert.match(text, /data: ?late/)
	assert.equal((await line('sending')).requestId, headers['x-request-id'])
	assert.equal((await line()).aborted, false)
})
