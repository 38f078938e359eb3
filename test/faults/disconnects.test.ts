import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {existsSync, readdirSync} from 'node:fs'
import {createServer} from 'node:http'
import {createServer as createHttp2Server} from 'node:http2'
import {join} from 'node:path'
import {pipeline, Readable} from 'node:stream'
import {buffer} from 'node:stream/consumers'
import {describe, test} from 'node:test'
import * as dx from 'dx-server'
import {compress} from 'dx-server/compress'
import {fromExpress} from 'dx-server/express'
import {setSse} from 'dx-server/sse'
import {getFormData, getParts} from 'dx-server/upload'
import express from 'express'
import {folderWith} from '../support/files.ts'
import {listen, openSocket} from '../support/server.ts'
import {open} from '../support/transports.ts'
import {deferred, sleep, until} from '../support/wait.ts'

const chunk = randomBytes(48 * 1024).toString('base64')
/** More than the buffers between the two ends hold, so that a reply is still being sent when it is cut. */
const large = Buffer.from(chunk.repeat(256))

/** An endless source, which holds its first chunk back while `trial.firstChunk` is pending. */
function sourceOf(trial) {
	const source = new Readable({read: () => trial.firstChunk().then(() => source.push(chunk))})
	trial.sources.push(source)
	return source
}

let currentTrial
function expressHandler(_req, res) {
	// Node's pipeline does not destroy its source if the response has closed already.
	if (!dx.getSignal().aborted) pipeline(sourceOf(currentTrial()), res, () => {})
}
const inExpress = fromExpress(express().use(expressHandler))

const replies = {
	memory: () => dx.setBuffer(large),
	'node stream': trial => dx.setNodeStream(sourceOf(trial)),
	'web stream': trial => dx.setWebStream(Readable.toWeb(sourceOf(trial))),
	file: trial => dx.setFile(join(trial.folder, 'large')),
	events: trial => setSse(() => sourceOf(trial).map(data => ({data: String(data)}))),
	compressed: trial => compress()(() => dx.setNodeStream(sourceOf(trial), {type: 'text/plain'})),
	Express: () => inExpress(),
}

const part = `--b\r\nContent-Disposition: form-data; name="f"; filename="f"\r\n\r\n${chunk}\r\n--b--\r\n`
const multipart = {type: 'multipart/form-data; boundary=b', text: part}
const bodies = {
	unread: {type: 'text/plain', text: chunk, read: () => {}},
	JSON: {type: 'application/json', text: JSON.stringify(chunk), read: () => dx.getJson()},
	stream: {type: 'text/plain', text: chunk, read: () => buffer(dx.getBodyStream())},
	form: {...multipart, read: ({folder}) => getFormData({tempDir: join(folder, 'temp'), memoryLimit: 1024})},
	parts: {
		...multipart,
		async read() {
			for await (const _part of getParts());
		},
	},
}

/** How much of the body is sent, and what the client waits for before it leaves. */
const stages = {
	'before the body': {sent: 0, waitFor: 'entered'},
	'inside the body': {sent: 0.5, waitFor: 'entered'},
	'during the handler': {sent: 1, waitFor: 'handling'},
	'before the first chunk': {sent: 1, waitFor: 'answered'},
	'in mid-reply': {sent: 1, waitFor: 'received'},
	'with requests pipelined behind': {sent: 1, waitFor: 'received', pipelined: 2},
}

const context = dx.makeDxContext(trial => trial, {dispose: trial => trial.counts.disposed++})

async function handle(trial) {
	const {stage, counts, reached} = trial
	await context(trial)
	dx.onDone(() => counts.done++)
	counts.entered++
	reached.entered.resolve()
	await trial.body.read(trial)
	reached.handling.resolve()
	if (stage.waitFor === 'handling') await trial.left.promise
	const replying = trial.reply(trial)
	reached.answered.resolve()
	return replying
}

async function sendHttp1({port}, {body, stage, reached}) {
	const {socket} = await openSocket(port)
	const head = `POST / HTTP/1.1\r\nHost: a\r\nAccept-Encoding: gzip\r\nContent-Type: ${body.type}\r\n`
	const request = `${head}Content-Length: ${body.text.length}\r\n\r\n${body.text.slice(0, body.text.length * stage.sent)}`
	socket.write(request + 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(stage.pipelined ?? 0))
	socket.once('data', () => reached.received.resolve(socket.pause()))
	return () => socket.destroy()
}

async function sendHttp2({url}, {body, stage, reached}) {
	const headers = {'content-type': body.type, 'accept-encoding': 'gzip'}
	const {request, response, leave} = open({url, isHttp2: true}, '/', {method: 'POST', headers})
	if (stage.sent === 1) request.end(body.text)
	else request.write(body.text.slice(0, body.text.length * stage.sent))
	response.then(reached.received.resolve, () => {})
	return leave
}

function newTrial(parts) {
	const reached = {entered: deferred(), handling: deferred(), answered: deferred(), received: deferred()}
	const left = deferred()
	const firstChunk = () => (parts.stage.waitFor === 'answered' ? left.promise : sleep(0))
	return {...parts, reached, left, firstChunk, sources: [], counts: {entered: 0, settled: 0, disposed: 0, done: 0}}
}

const descriptors = () => (existsSync('/proc/self/fd') ? readdirSync('/proc/self/fd').length : 0)
const resources = () => process.getActiveResourcesInfo().filter(kind => /Timeout|Socket/.test(kind)).length

const protocols = {'HTTP/1.1': [createServer, sendHttp1], 'HTTP/2': [createHttp2Server, sendHttp2]}

for (const [protocol, [makeServer, send]] of Object.entries(protocols)) {
	describe(`${protocol}: a client leaves, and nothing is left`, () => {
		for (const [replyName, reply] of Object.entries(replies)) {
			test(replyName, async t => {
				const folder = folderWith(t, {large, 'temp/kept': ''})
				const errors = []
				let trial
				currentTrial = () => trial
				function listener(req, res) {
					const own = trial
					const options = {onError: error => errors.push(error), disableEtag: true}
					dx.chain(dx.dxServer(req, res, options), () => handle(own))().then(() => own.counts.settled++)
				}
				const server = await listen(t, makeServer(listener))
				const before = {descriptors: descriptors(), resources: resources()}

				for (const [bodyName, body] of Object.entries(bodies)) {
					for (const [stageName, stage] of Object.entries(stages)) {
						if (stage.pipelined && protocol === 'HTTP/2') continue
						const name = `body: ${bodyName}, cut ${stageName}`
						trial = newTrial({folder, reply, body, stage})
						const {counts, sources} = trial
						const leave = await send(server, trial)
						await trial.reached[stage.waitFor].promise
						await sleep(2)
						leave()
						await sleep(5).then(trial.left.resolve)
						await until(() => counts.settled === counts.entered, `the chain to settle; ${name}`)
						const {entered} = counts
						assert.deepEqual(counts, {entered, settled: entered, disposed: entered, done: entered}, name)
						await until(() => sources.every(source => source.destroyed), `sources to be destroyed; ${name}`)
						await until(() => readdirSync(join(folder, 'temp')).length === 1, `files to be removed; ${name}`)
						await until(() => descriptors() <= before.descriptors, `descriptors to be closed; ${name}`)
						await until(() => resources() <= before.resources, `timers and sockets to end; ${name}`)
						assert.deepEqual(errors, [], name)
					}
				}
			})
		}
	})
}
