import assert from 'node:assert/strict'
import {once} from 'node:events'
import {IncomingMessage} from 'node:http'
import {finished} from 'node:stream/promises'
import {test} from 'node:test'
import {getBuffer, getReq, getRes, onDone, setText} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {sleep, until} from '../support/wait.ts'

const hear = event => (req, note) => req.on(event, () => note(event))

/** What code may do with a request. Each notes what comes of it. */
const uses = {
	nothing() {},
	end: hear('end'),
	close: hear('close'),
	resume: req => req.resume(),
	data: (req, note) => req.on('data', chunk => note(String(chunk))),
	flow: (req, note) => req.on('end', () => note('flowed')).resume(),
	encode: req => req.setEncoding('utf8'),
	finished: (req, note) => finished(req).then(() => note('finished')),
	holdRes: () => getRes(),
	watch: () => onDone(() => {}),
	closeWhenDone: (req, note) => onDone(() => hear('close')(req, note)),
	closeAfterClose: (req, note) => getRes().on('close', () => hear('close')(req, note)),
	closeAfterReply: (req, note) => getRes().on('finish', () => hear('close')(req, note)),
}

/** Without `readableFlowing`, on which the versions of Node disagree once a request has closed. */
function stateOf({complete, aborted, readable, readableEnded, readableDidRead, destroyed, closed}) {
	return {complete, aborted, readable, readableEnded, readableDidRead, destroyed, closed}
}

const waits = {none: undefined, microtask: () => undefined, timer: () => sleep(2)}

/** Goes on at once, unless there is a wait: a step that is not async is reached before the body is. */
const after = (wait, goOn) => (waits[wait] ? Promise.resolve(waits[wait]()).then(goOn) : goOn())

test('a request that ends without its events looks like one that had them, and gives the same body', async t => {
	let run
	const app = () => run()
	const quick = await start(t, app)
	// Node's own class, and a listener that keeps the body getters from their shortcut.
	const usual = await start(t, app, {serverOptions: {IncomingMessage}})
	usual.server.prependListener('request', req => req.on('close', () => {}))

	async function observe(server, {body, sentFirst, wait, early, late, reads}) {
		const notes = []
		const note = what => notes.push(what)
		let req
		run = () =>
			after(wait, async () => {
				req = getReq()
				uses[early](req, note)
				const reading = reads ? getBuffer() : undefined
				uses[late](req, note)
				setText(`read ${await reading}`)
			})
		const client = await server.socket()
		client.socket.write(
			`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${body.length}\r\n\r\n${body.slice(0, sentFirst)}`,
		)
		if (sentFirst < body.length) await until(() => req).then(() => client.socket.write(body.slice(sentFirst)))
		await until(() => client.received.includes('read ') && req.closed)
		await sleep(1)
		const state = stateOf(req)
		client.socket.destroy()
		return {reply: client.received.split('\r\n\r\n')[1], notes: notes.sort(), state, errors: server.errors}
	}

	const use = fc.constantFrom('nothing', 'nothing', 'nothing', 'nothing', ...Object.keys(uses))
	const cases = fc.record({
		body: fc.constantFrom('', 'a short body'),
		sentFirst: fc.constantFrom(0, 4, 100, 100),
		wait: fc.constantFrom(...Object.keys(waits)),
		early: use,
		late: use,
		reads: fc.boolean(),
	})
	const property = fc.asyncProperty(cases, async given => {
		const seen = await observe(quick, given)
		assert.deepEqual(seen, await observe(usual, given))
		assert.equal(seen.reply, `read ${(given.reads && given.body) || undefined}`)
	})
	await fc.assert(property, settings(400))
})

test("a request has the class name of Node's own", async t => {
	const {request} = await start(t, () => setText(getReq().constructor.name))
	assert.equal((await request()).text, 'IncomingMessage')
})

test('pipelined requests with small bodies each get their own', async t => {
	const client = await (await start(t, async () => setText(`<${await getBuffer()}>`))).socket()
	const bodies = ['one', 'two', 'three']
	client.socket.write(
		bodies.map(body => `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${body.length}\r\n\r\n${body}`).join(''),
	)
	await until(() => client.received.includes('<three>'))
	assert.deepEqual(client.received.match(/(?<=<)\w+/g), bodies)
	client.socket.destroy()
})

test('a body that came in pieces before it was asked for is whole', async t => {
	let req
	async function app() {
		req = getReq()
		await until(() => req.complete)
		setText(`<${await getBuffer()}>`)
	}
	const client = await (await start(t, app)).socket()
	client.socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhello')
	await until(() => req?.readableLength === 5)
	client.socket.write('world')
	await until(() => client.received.endsWith('>'))
	assert.match(client.received, /<helloworld>$/)
	client.socket.destroy()
})

test('a body that is refused for its headers is not read without bound', async t => {
	const refusals = {413: '', 415: 'Content-Encoding: unknown\r\n'}
	for (const [status, header] of Object.entries(refusals)) {
		const {server, socket: connect} = await start(t, () => getBuffer({bodyLimit: header ? 1e9 : 100}))
		const [[socket], client] = await Promise.all([once(server, 'connection'), connect()])
		client.socket.write(`POST / HTTP/1.1\r\nHost: a\r\n${header}Content-Length: 100000000\r\n\r\n`)
		client.socket.write(Buffer.alloc(20_000_000))
		await until(() => socket.destroyed)
		assert.match(client.received, new RegExp(`^HTTP/1.1 ${status} `))
		assert.ok(socket.bytesRead < 5_000_000, `read ${socket.bytesRead} bytes`)
	}
})

test('a body that is asked for, but not awaited before the reply, is read to its end', async t => {
	let reading
	function app() {
		reading = getBuffer()
		setText('early')
	}
	const client = await (await start(t, app)).socket()
	client.socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nhello')
	// Longer than an unwanted body is given.
	await until(() => client.received.endsWith('early')).then(() => sleep(2300))
	client.socket.write('world')
	assert.equal(String(await reading), 'helloworld')
	client.socket.destroy()
})
