import assert from 'node:assert/strict'
import {join} from 'node:path'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {chain, getIp, getUrl, makeDxContext, router, serve, setJson, setNodeStream} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {openEvents} from '../features/sse/reading.ts'
import {connect, echo, startSockets} from '../features/websocket/clients.ts'
import {folderWith} from '../support/files.ts'
import {siteFrom, startNginx} from '../support/nginx.ts'
import {findProgram} from '../support/programs.ts'
import {tls} from '../support/transports.ts'
import {until} from '../support/wait.ts'

test('behind nginx, as the manual sets it up', async t => {
	const program = findProgram(t, 'nginx')
	if (!program) return
	const channel = makeChannel('behind nginx')
	let streamsEnded = 0
	async function* events() {
		try {
			for await (const data of channel.subscribe()) yield {data}
		} finally {
			streamsEnded++
		}
	}
	const app = router.get({
		'/': () => setJson({ip: getIp(), url: getUrl()}),
		'/events': () => setSse(events, {heartbeat: 0}),
		'/socket': () => echo(),
	})
	const server = await startSockets(t, app, {}, {trustProxy: 1})
	const proxy = await startNginx(t, program, port => siteFrom('docs/guides/deploying.md', port, server))

	await t.test("the address and URL are the client's, whatever it claims", async () => {
		const headers = {'x-forwarded-for': '192.0.2.1', 'x-forwarded-host': 'other.example', 'x-forwarded-proto': 'https'}
		assert.deepEqual((await proxy.request('/?a=1', {headers})).json, {ip: '127.0.0.1', url: `${proxy.url}/?a=1`})
	})

	await t.test('each event arrives at once, and the source ends when the client leaves', async () => {
		const client = await openEvents(proxy, '/events')
		for (const data of ['one', 'two']) {
			await channel.publish(data)
			await until(() => client.text.endsWith(`data: ${data}\n\n`))
		}
		assert.deepEqual([client.text, streamsEnded], ['data: one\n\ndata: two\n\n', 0])
		client.leave()
		await until(() => streamsEnded === 1)
	})

	await t.test('also when nginx compresses the events', async () => {
		const response = await fetch(`${proxy.url}/events`)
		assert.equal(response.headers.get('content-encoding'), 'gzip')
		const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
		await channel.publish('zipped')
		assert.equal((await reader.read()).value, 'data: zipped\n\n')
		await reader.cancel()
	})

	await t.test('WebSockets pass, from the own origin only', async () => {
		const client = await connect(proxy, '/socket', {origin: proxy.url})
		assert.equal(await client.ask('through'), 'through')
		assert.equal((await connect(proxy, '/socket', {origin: 'https://other.example'})).status, 403)
		await server.close()
		assert.equal((await client.closed).code, 1001)
	})
})

test('nginx passes on the failure of a streamed reply whose commit fails', async t => {
	const program = findProgram(t, 'nginx')
	if (!program) return
	const transaction = makeDxContext(() => 1, {dispose: () => assert.fail('no commit')})
	const app = chain(transaction.chain(), () => setNodeStream(Readable.from(['a', 'b'])))
	const path = join(folderWith(t, {}), 'socket')
	const local = {port: 0, host: '127.0.0.1'}
	const servers = await Promise.all([local, {...local, tls}, {path}].map(at => serve(app, {...at, onError() {}})))
	t.after(() => Promise.all(servers.map(server => server.close())))
	const [plain, secure] = servers.map(({url}) => url)
	// HTTP/1.0 over a Unix socket has no way to tell.
	const ways = [
		[plain, '1.0'],
		[plain, '1.1'],
		[secure, '1.0'],
		[secure, '1.1'],
		[`http://unix:${path}:`, '1.1'],
	]
	const places = ways.map(([url, version], at) => `location /${at} {proxy_pass ${url}; proxy_http_version ${version};}`)
	const proxy = await startNginx(t, program, port => `server {listen 127.0.0.1:${port}; ${places.join(' ')}}`)
	for (const [index, way] of ways.entries()) {
		assert.notEqual((await proxy.request(`/${index}`).catch(() => ({}))).status, 200, String(way))
	}
})
