import assert from 'node:assert/strict'
import {once} from 'node:events'
import {request} from 'node:http'
import {brotliDecompressSync, gunzipSync} from 'node:zlib'
import {contestants} from '../contestants.js'
import {BenchError} from './errors.js'

const decoders = {gzip: gunzipSync, br: brotliDecompressSync}

/**
 * Resolves to the reply once its headers are in, and fails after a minute of silence.
 * Unlike `fetch`, it adds no header and undoes no encoding.
 */
export async function open(url, {body, ...options} = {}) {
	const outgoing = request(url, {agent: false, timeout: 60_000, ...options})
	outgoing.on('timeout', () => outgoing.destroy(new BenchError(`Nothing came from ${url} for a minute`)))
	// Once there is a reply, its reader learns of a failure.
	outgoing.on('error', () => {})
	const [response] = await once(outgoing.end(body), 'response')
	return response
}

export async function readAll(response) {
	return Buffer.concat(await response.toArray())
}

export async function readJson(response) {
	const text = String(await readAll(response))
	if (response.statusCode !== 200) throw new BenchError(`Expected 200, and got ${response.statusCode}: ${text}`)
	return JSON.parse(text)
}

async function replyOf(server, {path, method, headers, body}) {
	if (!server.url) return server.ask('reply')
	const response = await open(server.url + path, {method, headers, body})
	return {statusCode: response.statusCode, headers: response.headers, body: await readAll(response)}
}

/** Fails unless the server gives its workload's answer. Resolves to the size of the body as it was sent. */
export async function checkAnswer(server) {
	const {method, answer} = server.request
	const response = await replyOf(server, server.request)
	const wantsEtag = contestants[server.contestant].etag === true && method !== 'POST'
	const sent = Buffer.from(response.body)
	try {
		assert.equal(response.statusCode, 200)
		assert.equal(response.headers['content-type']?.split(';')[0], answer.type ?? 'application/json')
		assert.equal(response.headers['content-encoding'], answer.encoding)
		for (const [name, value] of Object.entries(answer.headers ?? {}))
			assert.deepEqual(response.headers[name], value, name)
		if (!answer.hasOwnEtag) assert.equal('etag' in response.headers, wantsEtag, 'the ETag is missing or unwanted')
		assert.equal(String(answer.encoding ? decoders[answer.encoding](sent) : sent), answer.body)
	} catch (error) {
		throw new BenchError(`${server.name} gave a wrong answer: ${error.message}`)
	}
	return sent.length
}
