import {open} from '../harness/answers.js'
import {chosen, entrantsFor} from '../harness/contest.js'
import {figure, under, whole} from '../harness/figures.js'
import {requireDescriptors} from '../harness/processes.js'
import {withServer} from '../harness/servers.js'
import {RawSocket} from '../harness/socket.js'

/** Opens streams until there are `count`, a few at a time, so that the server's backlog does not overflow. */
async function openStreams(url, sockets, count) {
	while (sockets.length < count) {
		const batch = Array.from({length: Math.min(100, count - sockets.length)}, () => new RawSocket(url))
		sockets.push(...batch)
		for (const socket of batch)
			socket.write('GET /events HTTP/1.1\r\nHost: localhost\r\nAccept: text/event-stream\r\n\r\n')
		await Promise.all(batch.map(socket => socket.until('data: welcome\n\n')))
	}
}

/** Gives the kilobytes that each stream adds. */
async function measureStreams(server, count) {
	const sockets = []
	try {
		// The first one loads the code.
		await openStreams(server.url, sockets, 1)
		const before = await server.ask('retained')
		await openStreams(server.url, sockets, count + 1)
		const after = await server.ask('retained')
		// Shows that all of them were alive.
		const published = await open(`${server.url}/events`, {method: 'POST'})
		published.resume()
		await Promise.all(sockets.map(socket => socket.until('data: news\n\n')))
		const each = field => (after[field] - before[field]) / count / 1000
		return {rss: each('rss'), heap: each('heap')}
	} finally {
		for (const socket of sockets) socket.close({reset: true})
	}
}

export const events = {
	about: 'Idle event streams, each waiting on a channel. Afterwards, one message must reach them all.',
	async run(options) {
		const count = Math.ceil(10_000 * options.scale)
		requireDescriptors(count + 100)
		const [rows, figures] = [[], []]
		for (const entrant of chosen(entrantsFor('events', ['dx', 'node']), options)) {
			const {rss, heap} = await withServer(entrant, options, server => measureStreams(server, count))
			rows.push([entrant.label, whole(count), rss.toFixed(1), heap.toFixed(1)])
			if (entrant.contestant !== 'dx') continue
			figures.push(figure(`RSS for each of ${whole(count)} streams`, {value: rss, unit: ' KB'}, under(30)))
		}
		return {table: {columns: ['Server', 'Streams', 'RSS each, KB', 'Heap each, KB'], rows}, figures}
	},
}
