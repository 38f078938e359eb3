import {once} from 'node:events'
import {readFileSync} from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import {describe} from 'node:test'

const fixture = name => readFileSync(new URL(`../fixtures/tls/${name}`, import.meta.url))

/** A self-signed certificate for localhost, which guards nothing. */
export const tls = {key: fixture('key.pem'), cert: fixture('cert.pem')}

/** The options of `serve` for each transport. */
export const transports = {'HTTP/1.1': {}, HTTPS: {tls}, 'HTTP/2': {tls, http2: true}}

/** Declares the same tests once for each transport. `declare` gets options for `start`. */
export function eachTransport(declare, names = Object.keys(transports)) {
	for (const name of names) describe(name, () => declare(transports[name], name))
}

function openHttp1(url, path, {method, headers}) {
	const options = {path, method, headers, ca: tls.cert, servername: 'localhost', agent: false}
	const request = (url.startsWith('https') ? https : http).request(url, options)
	request.on('error', () => {})
	const response = once(request, 'response').then(([stream]) => ({
		status: stream.statusCode,
		headers: stream.headers,
		stream,
	}))
	return {request, response, leave: () => request.destroy()}
}

function openHttp2(url, path, {method = 'GET', headers}) {
	const session = http2.connect(url, {ca: tls.cert})
	session.on('error', () => {})
	const request = session.request({':path': path, ':method': method, ...headers})
	request.on('close', () => session.close())
	const response = new Promise((resolve, reject) => {
		request.on('response', head => resolve({status: head[':status'], headers: head, stream: request}))
		request.on('error', reject)
		request.on('close', () => reject(new Error('the stream closed without a response')))
	})
	return {request, response, leave: () => session.destroy()}
}

/**
 * Begins a request on a connection of its own, with the path exactly as given. The caller ends `request`.
 * `response` resolves to `{status, headers, stream}`, and `leave()` cuts the connection.
 */
export function open({url, isHttp2}, path, init = {}) {
	const opened = (isHttp2 ? openHttp2 : openHttp1)(url, path, init)
	opened.response.catch(() => {})
	return opened
}

/** Resolves to `{status, headers, bytes, text, json}`, with nothing inflated, or rejects if the reply is cut. */
export async function request(target, path, {json, body, headers = {}, method} = {}) {
	const payload = json === undefined ? body : JSON.stringify(json)
	const opened = open(target, path, {
		method: method ?? (payload === undefined ? 'GET' : 'POST'),
		headers: {...(json !== undefined && {'content-type': 'application/json'}), ...headers},
	})
	if (!opened.request.writableEnded) opened.request.end(payload)
	const {stream, ...head} = await opened.response
	const chunks = []
	for await (const chunk of stream) chunks.push(chunk)
	if (stream.rstCode) throw new Error(`the stream was reset with code ${stream.rstCode}`)
	const bytes = Buffer.concat(chunks)
	return {
		...head,
		bytes,
		text: bytes.toString(),
		get json() {
			return JSON.parse(bytes.toString())
		},
	}
}
