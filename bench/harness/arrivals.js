// Sends requests at a fixed rate, whatever the server does: node arrivals.js <url> <per second> <seconds> <patience>
// A client that has had no reply after `patience` ms leaves, which bounds the open connections.
import {connect} from 'node:net'

const {hostname: host, port} = new URL(process.argv[2])
const [rate, seconds, patience] = process.argv.slice(3).map(Number)
const request = 'GET / HTTP/1.1\r\nHost: localhost\r\n\r\n'

/** Requests of the first seconds do not count: they find an empty queue, and cold code. */
const warmUp = 2000
const tally = {sent: 0, useful: 0, refused: 0, gaveUp: 0, wrong: 0, times: []}
const idle = []
/** In the order of sending. */
const pending = new Set()

function conclude(client, result) {
	if (!pending.delete(client) || client.sentAt - start < warmUp) return
	tally.sent++
	tally[result]++
	if (result === 'useful') tally.times.push(performance.now() - client.sentAt)
}

function openClient() {
	const client = {socket: connect({host, port, noDelay: true}).setEncoding('latin1'), text: '', sentAt: 0}
	client.socket.on('error', () => conclude(client, 'wrong'))
	client.socket.on('data', chunk => {
		client.text += chunk
		// Every reply is a JSON object.
		if (!client.text.endsWith('}')) return
		const isUseful = client.text.startsWith('HTTP/1.1 200') && client.text.endsWith('{"rows":1}')
		const isRefusal = client.text.startsWith('HTTP/1.1 503') && /^retry-after:/im.test(client.text)
		const isLate = performance.now() - client.sentAt > patience
		conclude(client, isLate ? 'gaveUp' : isUseful ? 'useful' : isRefusal ? 'refused' : 'wrong')
		client.text = ''
		idle.push(client)
	})
	return client
}

const start = performance.now()
let count = 0
const timer = setInterval(() => {
	const now = performance.now()
	for (const client of pending) {
		if (now - client.sentAt <= patience) break
		conclude(client, 'gaveUp')
		// A reset leaves no port waiting, of which there would soon be none left.
		if (client.socket.connecting) client.socket.destroy()
		else client.socket.resetAndDestroy()
	}
	const elapsed = Math.min(now - start, warmUp + seconds * 1000)
	for (; count < (elapsed * rate) / 1000; count++) {
		const client = idle.pop() ?? openClient()
		client.sentAt = now
		pending.add(client)
		client.socket.write(request)
	}
	if (elapsed === now - start || pending.size > 0) return
	clearInterval(timer)
	const {times, ...counts} = tally
	console.log(JSON.stringify({...counts, median: times.sort((a, b) => a - b)[times.length >> 1]}))
	for (const {socket} of idle) socket.destroy()
}, 1)
