// One of several processes that share a chat through Redis.
import {getJson, router, serve, setEmpty, setHtml} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {setWebSocket, webSockets} from 'dx-server/websocket'
import {Redis} from 'ioredis'

const redis = new Redis(process.env.REDIS_URL).on('error', () => {})
const chat = makeChannel('chat', {redis})

const app = router.all({
	'/': () => setHtml('<p>chat'),
	async '/messages'() {
		await chat.publish({text: (await getJson()).text, via: process.pid})
		setEmpty()
	},
	async '/events'() {
		const messages = chat.subscribe()
		await messages.ready
		setSse(async function* () {
			for await (const data of messages) yield {data}
		})
	},
	async '/socket'() {
		const messages = chat.subscribe()
		await messages.ready
		setWebSocket(async socket => {
			socket.on('message', data => chat.publish({text: String(data), via: process.pid}))
			for await (const message of messages) socket.send(JSON.stringify(message))
		})
	},
})

const {url} = await serve(app, {host: '127.0.0.1', upgrade: webSockets(), onClose: () => redis.quit()})
console.log(url)
