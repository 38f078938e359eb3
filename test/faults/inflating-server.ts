import {chain, getBodyStream, getBuffer, router, serve, setJson} from 'dx-server'

const bodyLimit = 20_000_000
const app = chain(
	router.post({
		'/whole': async () => setJson((await getBuffer()).length),
		'/large': async () => setJson((await getBuffer({bodyLimit})).length),
		'/stream': async () => setJson(await getBodyStream({bodyLimit}).reduce((size, chunk) => size + chunk.length, 0)),
	}),
	router.get({'/peak': () => setJson(process.resourceUsage().maxRSS * 1024)}),
)
console.log((await serve(app, {host: '127.0.0.1'})).url)
