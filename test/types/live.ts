import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'
import {setWebSocket} from 'dx-server/websocket'
import {Redis} from 'ioredis'

const chat = makeChannel<{text: string}>('chat', {redis: new Redis()})
// @ts-expect-error: a message must have the channel's type
chat.publish({text: 1})

setSse(async function* ({lastEventId}) {
	lastEventId satisfies string | undefined
	for await (const message of chat.subscribe()) yield {data: message.text satisfies string}
})
// @ts-expect-error: a message is no event until it is wrapped in {data}
setSse(chat.subscribe())

setWebSocket(socket => {
	socket.on('message', (data, isBinary) => socket.send(data satisfies Buffer, {binary: isBinary}))
	socket.on('close', code => code satisfies number)
	// @ts-expect-error: an object must be serialised first
	socket.send({text: 'hello'})
})
