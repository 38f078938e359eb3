import {setTimeout} from 'node:timers/promises'
import {RawSocket} from '../harness/socket.js'
import {page} from '../work.js'
import {multipart, uploadBody} from './valid.js'

function head(line, token, headers = {}) {
	const fields = Object.entries({host: 'localhost', 'x-token': token, ...headers})
	return `${line} HTTP/1.1\r\n${fields.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`
}

function post(path, token, type, body, headers) {
	return head(`POST ${path}`, token, {'content-type': type, 'content-length': body.length, ...headers}) + body
}

/** Plays a script on a connection of its own, then leaves, in turn with an orderly close and with a reset. */
function fault(name, weight, script) {
	let uses = 0
	return {
		name,
		weight,
		async send({url}, token) {
			const socket = new RawSocket(url)
			try {
				await script(socket, token)
			} finally {
				socket.close({reset: uses++ % 2 === 0})
			}
		},
	}
}

/** Sends `request(token)`, and leaves once `expected(token)` has arrived. */
function leaveAt(name, weight, request, expected) {
	return fault(name, weight, async (socket, token) => {
		await socket.write(request(token))
		await socket.until(expected(token))
	})
}

const malformed = (name, weight, status, request) => leaveAt(name, weight, request, () => `HTTP/1.1 ${status} `)
const cutHandler = (name, weight, request) => leaveAt(name, weight, request, () => 'HTTP/1.1 102 ')

/** Waits until the server is reading the body, and sends half of it. */
function cutBody(name, weight, path, type, body) {
	return fault(name, weight, async (socket, token) => {
		const request = post(path, token, type, body, {expect: '100-continue'})
		await socket.write(request.slice(0, -body.length))
		await socket.until('HTTP/1.1 100 ')
		await socket.write(body.slice(0, body.length / 2))
		// A reset may wipe out what the server has not yet read.
		await setTimeout(Math.random() * 4)
	})
}

const json = 'application/json'
const tooLarge = JSON.stringify('x'.repeat(110_000))

/** Requests that are cut short or malformed. The weights add up to 100. */
export const faultyKinds = [
	fault('cut in the headers', 6, (socket, token) => socket.write(head('GET /items/1', token).slice(0, -10))),
	fault('cut right after the request', 6, (socket, token) => socket.write(head('GET /lines', token))),
	cutBody('cut in a JSON body', 8, '/json', json, JSON.stringify({page})),
	cutBody('cut in an upload', 3, '/upload', multipart, uploadBody('cut', page)),
	cutBody('cut in a body for Express', 3, '/express/echo', json, JSON.stringify({page})),
	cutHandler('cut in the handler', 8, token => head('GET /wait', token)),
	cutHandler('cut in an Express handler', 3, token => head('GET /express/wait', token)),
	cutHandler('cut with requests pipelined', 4, token =>
		['GET /wait', 'GET /lines', 'GET /items/1'].map((line, index) => head(line, `${token}.${index}`)).join(''),
	),
	leaveAt(
		'cut in a stream',
		6,
		token => head('GET /endless', token),
		token => `\r\n${token}\n`,
	),
	leaveAt(
		'cut in an event stream',
		6,
		token => head('GET /events', token),
		token => `data: ${token}\n`,
	),
	leaveAt(
		'cut in a compressed stream',
		2,
		token => head('GET /compressed/endless', token, {'accept-encoding': 'gzip'}),
		() => '\r\n\x1f\x8b',
	),
	leaveAt(
		'cut in a file',
		2,
		token => head('GET /large', token),
		() => '\r\n\r\n\0',
	),
	malformed('not HTTP', 6, 400, token => `hello ${token}\r\n\r\n`),
	malformed('bad escape', 6, 400, token => head('GET /items/%E0%A4%A', token)),
	malformed('bad JSON', 10, 400, token => post('/json', token, json, '{"note": ')),
	malformed('bad JSON for Express', 3, 400, token => post('/express/echo', token, json, '{"note": ')),
	malformed('bad gzip', 3, 400, token => post('/json', token, json, '{"plain": 1}', {'content-encoding': 'gzip'})),
	malformed('bad chunk', 4, 400, token => {
		return `${head('POST /json', token, {'content-type': json, 'transfer-encoding': 'chunked'})}1\r\n[\r\nzz\r\n`
	}),
	malformed('unfinished form', 3, 400, token =>
		post('/upload', token, multipart, uploadBody(token, page).slice(0, -99)),
	),
	malformed('unknown charset', 3, 415, token => post('/text', token, 'text/plain; charset=none', token)),
	malformed('body too large', 3, 413, token => post('/json', token, json, tooLarge)),
	malformed('headers too large', 2, 431, token => head('GET /items/1', token, {cookie: page + page})),
]
