// The targets that run in the test's own process. Each takes a test's context and an app's name, and gives a client.
import {createServer} from 'node:http'
import {chain, dxServer} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import {listen, start} from '../../support/server.ts'
import {handlerClient, socketClient} from './clients.ts'

const load = async name => (await import(`../app/${name}.ts`)).app

export const served = options => async (t, name) => {
	const {url} = await start(t, await load(name), options)
	// Polling through TLS would spend most of the time on handshakes.
	const observer = options.tls && socketClient((await start(t, await load(name))).url)
	return {...socketClient(url, options.http2), observer}
}

export async function ownServer(t, name) {
	const app = await load(name)
	const server = createServer((req, res) => chain(dxServer(req, res), app)())
	return socketClient((await listen(t, server)).url)
}

export async function fetchHandler(t, name) {
	const handler = toFetch(await load(name), {ip: '127.0.0.1'})
	t.after(() => handler.close())
	return handlerClient(handler)
}
