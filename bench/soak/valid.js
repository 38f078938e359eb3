import assert from 'node:assert/strict'
import {gunzipSync, gzipSync} from 'node:zlib'
import {open, readAll} from '../harness/answers.js'
import {page} from '../work.js'

export const boundary = 'SoakBoundary7Hd2vTz'
export const multipart = `multipart/form-data; boundary=${boundary}`

export function uploadBody(title, file) {
	const part = (disposition, value) =>
		`--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${value}\r\n`
	return `${part('name="title"', title)}${part('name="file"; filename="page.html"', file)}--${boundary}--\r\n`
}

/** A kind of request. `describe(token)` gives the request, and what its reply must be. */
const kind = (name, weight, describe) => ({
	name,
	weight,
	async send({url, agent}, token) {
		const {path, method, headers, body, status = 200, text, json, replyHeaders} = describe(token)
		const response = await open(url + path, {agent, method, body, headers: {'x-token': token, ...headers}})
		const bytes = await readAll(response)
		assert.equal(response.statusCode, status)
		for (const [name, value] of Object.entries({'x-token': token, ...replyHeaders})) {
			assert.equal(response.headers[name], value)
		}
		const received = String(response.headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes)
		if (status >= 400) assert.equal(JSON.parse(received).status, status)
		else assert.equal(received, text ?? JSON.stringify(json))
	},
})

function post(path, type, body, token, received, headers) {
	return {path, method: 'POST', headers: {'content-type': type, ...headers}, body, json: {received, token}}
}

const postJson = path => token => post(path, 'application/json', JSON.stringify({note: token}), token, {note: token})

/** Requests that must get their own, exact answer. The weights add up to 900. */
export const validKinds = [
	kind('params and query', 390, token => ({
		path: `/items/%C3%A9${token}?tag=a+${token}`,
		json: {id: `é${token}`, tag: `a ${token}`, token},
	})),
	kind('HEAD', 20, token => ({path: `/items/${token}`, method: 'HEAD', text: ''})),
	kind('JSON', 150, postJson('/json')),
	kind('JSON in gzip', 10, token =>
		post('/json', 'application/json', gzipSync(`["${token}"]`), token, [token], {'content-encoding': 'gzip'}),
	),
	kind('form', 40, token =>
		post('/form', 'application/x-www-form-urlencoded', `a[b]=${token}`, token, {a: {b: token}}),
	),
	kind('text in chunks', 30, token =>
		post('/text', 'text/plain', `ü ${token}`, token, `ü ${token}`, {'transfer-encoding': 'chunked'}),
	),
	kind('upload', 5, token => post('/upload', multipart, uploadBody(token, page), token, {title: token, file: page})),
	kind('stream', 30, token => ({path: '/lines', text: `${token}\n`.repeat(3)})),
	kind('file', 60, () => ({path: '/files/page.html', text: page})),
	kind('range', 10, () => ({
		path: '/files/page.html',
		headers: {range: 'bytes=100-199'},
		status: 206,
		text: page.slice(100, 200),
	})),
	kind('compressed', 10, token => ({
		path: '/compressed',
		headers: {'accept-encoding': 'gzip'},
		replyHeaders: {'content-encoding': 'gzip'},
		text: token + page,
	})),
	kind('Express', 40, token => ({path: '/express/item', json: {token}})),
	kind('Express with a body', 20, postJson('/express/echo')),
	kind('redirect', 20, token => ({path: '/moved', status: 302, replyHeaders: {location: `/items/${token}`}, text: ''})),
	kind('unknown path', 25, token => ({path: `/nothing/${token}`, status: 404})),
	kind('wrong method', 15, () => ({path: '/json', status: 405, replyHeaders: {allow: 'OPTIONS, POST'}})),
	kind('handler that throws', 25, () => ({path: '/failure', status: 500})),
]
