import {chain, router, setEmpty} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {setSse} from 'dx-server/sse'

const news = makeChannel('news')

async function* follow() {
	const messages = news.subscribe()
	yield {data: 'welcome'}
	for await (const data of messages) yield {data}
}

export const app = chain(
	router.get({'/events': () => setSse(follow)}),
	router.post({
		async '/events'() {
			await news.publish('news')
			setEmpty()
		},
	}),
)
