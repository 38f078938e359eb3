import {once} from 'node:events'
import {connect} from 'node:net'

/** Times `start`, which imports a framework and resolves to its port, and then one request. Prints JSON, and exits. */
export async function measure(start) {
	const began = performance.now()
	// A plain socket, since loading node:http is part of what is measured.
	const socket = connect(await start(), '127.0.0.1')
	socket.write('GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n')
	let reply = ''
	await once(
		socket.on('data', chunk => {
			reply += chunk
		}),
		'end',
	)
	const now = performance.now()
	console.log(JSON.stringify({own: now - began, total: now, reply}))
	process.exit()
}
