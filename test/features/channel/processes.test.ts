import assert from 'node:assert/strict'
import {test} from 'node:test'
import {Redis} from 'ioredis'
import {startBrowser} from '../../support/browser.ts'
import {startProcess} from '../../support/programs.ts'
import {startRedis} from '../../support/redis.ts'
import {until} from '../../support/wait.ts'

async function joinChat(browser, server) {
	const page = await browser.newPage()
	await page.goto(server.url)
	await page.evaluate(`(() => {
		window.seen = {sse: [], socket: []}
		const source = new EventSource('/events')
		source.onmessage = event => seen.sse.push(JSON.parse(event.data))
		source.onerror = () => (window.reconnects = source.readyState === EventSource.CONNECTING)
		window.socket = new WebSocket('ws://' + location.host + '/socket')
		socket.onmessage = event => seen.socket.push(JSON.parse(event.data))
		socket.onclose = ({code, wasClean}) => (window.closing = {code, wasClean})
		return Promise.all([source, socket].map(target => new Promise(resolve => (target.onopen = () => resolve()))))
	})()`)
	return page
}

test('in Chromium, a message posted to one process arrives from the other by SSE and by WebSocket', async t => {
	const redis = await startRedis(t)
	const browser = redis && (await startBrowser(t))
	if (!browser) return
	const startChat = () => startProcess(t, 'test/features/channel/chat-server.ts', {env: {REDIS_URL: redis.url}})
	const [one, other] = await Promise.all([startChat(), startChat()])
	const pages = [await joinChat(browser, one), await joinChat(browser, other)]
	const sent = []
	async function expectEverywhere(text, server) {
		sent.push({text, via: server.child.pid})
		for (const page of pages) {
			await until(() => page.evaluate(`Math.min(seen.sse.length, seen.socket.length) >= ${sent.length}`))
			assert.deepEqual(await page.evaluate('seen'), {sse: sent, socket: sent})
		}
	}

	await one.request('/messages', {json: {text: 'posted\r\n\r\nü 🎉'}})
	await expectEverywhere('posted\r\n\r\nü 🎉', one)
	await pages[1].evaluate(`socket.send('over the socket')`)
	await expectEverywhere('over the socket', other)

	await redis.stop()
	await redis.start()
	const observer = new Redis(redis.url)
	await until(async () => (await observer.pubsub('NUMSUB', 'chat'))[1] === 2).finally(() => observer.disconnect())
	await one.request('/messages', {json: {text: 'after a restart of Redis'}})
	await expectEverywhere('after a restart of Redis', one)

	other.child.kill('SIGTERM')
	assert.deepEqual(await until(() => pages[1].evaluate('window.closing')), {code: 1001, wasClean: true})
	await until(() => pages[1].evaluate('window.reconnects'))
	assert.deepEqual(await other.exited, {code: 0, signal: null})
	assert.deepEqual(other.output.match(/^\w*Error\b|DX_\w+/gm), ['DxError', 'DX_CHANNEL_DOWN'])
})
