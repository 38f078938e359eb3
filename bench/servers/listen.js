import {once} from 'node:events'
import {createServer} from 'node:http'

/** Serves a request listener on a plain `http.Server`. */
export async function listen(listener, address) {
	const server = createServer(listener).listen(address)
	await once(server, 'listening')
	return server
}
