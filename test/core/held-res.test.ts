// On a server of one's own, `res` is shared only when code uses it. That must give what sharing it at once gives.
import assert from 'node:assert/strict'
import {createServer, ServerResponse} from 'node:http'
import {PassThrough, Readable} from 'node:stream'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import * as dx from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {listen} from '../support/server.ts'
import {deferred} from '../support/wait.ts'

const disposable = dx.makeDxContext(() => 'value', {dispose: () => nextTurn()})

function wrap(res, name, seen) {
	const original = res[name]
	res[name] = function (...args) {
		if (!seen.includes(`wrapped ${name}`)) seen.push(`wrapped ${name}`)
		return original.apply(this, args)
	}
}

const setters = {
	text: () => dx.setText('text'),
	file: () => dx.setFile(import.meta.filename),
	wide: () => dx.setJson('äö€'),
	empty: () => dx.setEmpty(),
	redirect: () => dx.setRedirect('/there'),
	stream: () => dx.setNodeStream(Readable.from(['a', 'b'])),
	emptyStream: () => dx.setNodeStream(Readable.from([])),
	status: () => dx.setStatus(201),
	noContent: () => dx.setStatus(205),
	header: () => dx.setHeader('X-A', 'setter'),
	noDate: () => dx.setHeader('Date', undefined),
	vary: () => dx.addVary('Origin'),
	hook: () => dx.onHeaders(() => dx.setHeader('X-Hook', 'ran')),
	transform: () => dx.transformReply(() => new PassThrough()),
	dispose: () => disposable(),
	readHeader: () => dx.getReplyHeader('x-a'),
	readStatus: () => dx.getStatus(),
	wait: () => nextTurn(),
}

const looks = {
	getHeader: res => res.getHeader('content-type'),
	getHeaders: res => ({...res.getHeaders()}),
	getHeaderNames: res => res.getHeaderNames(),
	getRawHeaderNames: res => res.getRawHeaderNames(),
	hasHeader: res => res.hasHeader('x-a'),
	statusCode: res => res.statusCode,
	headersSent: res => res.headersSent,
}

const changes = {
	setStatusCode: res => void Object.assign(res, {statusCode: 202}),
	setHeader: res => void res.setHeader('X-A', 'res'),
	setHeaders: res => void res.setHeaders(new Map([['X-B', 'res']])),
	appendHeader: res => void res.appendHeader('X-A', 'more'),
	removeHeader: res => void res.removeHeader('X-A'),
	setVary: res => void res.setHeader('Vary', 'Accept'),
}

const uses = {
	writeHead: res => void res.writeHead(203).end('head first'),
	write: res => res.write('one ') && void res.end('two'),
	end: res => void res.end('ended'),
	pipe: res => void Readable.from(['piped']).pipe(res),
	listen: (res, seen) => void res.once('finish', () => seen.push(`in scope: ${dx.hasRequest()}`)),
	wrapInDispose: (res, seen) => void dx.makeDxContext(() => res, {dispose: () => wrap(res, 'writeHead', seen)})(),
	emitError: res => void res.emit('error', new Error('emitted')),
	wrapEnd: (res, seen) => wrap(res, 'end', seen),
	wrapWriteHead: (res, seen) => wrap(res, 'writeHead', seen),
}

const actions = {...setters, ...looks, ...changes, ...uses}
const anyOf = (...groups) => fc.constantFrom(...groups.flatMap(Object.keys))

const programs = fc.record({
	method: fc.constantFrom('GET', 'HEAD'),
	hadHeader: fc.boolean(),
	// Mostly setters, so that many programs first use `res` late or never.
	during: fc.array(fc.oneof({weight: 3, arbitrary: anyOf(setters)}, anyOf(looks, changes, uses)), {maxLength: 6}),
	fails: fc.constantFrom(false, false, false, true),
	after: fc.array(anyOf(looks, changes), {maxLength: 2}),
})

async function perform(names, res, seen) {
	for (const name of names) {
		try {
			seen.push([name, await actions[name](res, seen)])
		} catch (error) {
			seen.push([name, 'threw', error.code])
		}
	}
}

test('a res that is shared at its first use behaves as one that is shared from the start', async t => {
	let current
	const server = await listen(
		t,
		createServer(async (req, res) => {
			const {program, isSharedAtOnce, seen, reports, finished} = current
			const closed = new Promise(resolve => res.once('close', resolve))
			if (program.hadHeader) res.setHeader('X-Gone', 'soon').removeHeader('X-Gone')
			await dx.chain(dx.dxServer(req, res, {onError: error => reports.push(error.code ?? error.message)}), async () => {
				if (isSharedAtOnce) dx.getRes()
				dx.onDone(({status, aborted}) => seen.push({status, aborted}))
				await perform(program.during, res, seen)
				if (program.fails) throw new Error('the step failed')
			})()
			await closed
			await perform(program.after, res, seen)
			finished.resolve()
		}),
	)
	async function run(program, isSharedAtOnce) {
		const client = await server.socket()
		current = {program, isSharedAtOnce, seen: [], reports: [], finished: deferred()}
		client.socket.write(`${program.method} / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
		await Promise.all([client.closed, current.finished.promise])
		// An empty body may be framed in either way.
		const wire = client.received.replace(/Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n$/, 'Content-Length: 0\r\n\r\n')
		return {wire: wire.replace(/^Date: .*/m, 'Date'), seen: current.seen, reports: current.reports}
	}
	const holds = async program => assert.deepEqual(await run(program, false), await run(program, true))
	await fc.assert(fc.asyncProperty(programs, holds), settings(400))
})

test('headers and methods that res was given before dxServer still count', async t => {
	const seen = []
	const before = {'/header': res => res.setHeader('X-Early', 'yes'), '/method': res => wrap(res, 'end', seen)}
	const {request} = await listen(
		t,
		createServer((req, res) => {
			before[req.url](res)
			dx.chain(dx.dxServer(req, res), () => dx.setText(String(dx.getReplyHeader('x-early'))))()
		}),
	)
	assert.equal((await request('/header')).text, 'yes')
	assert.equal((await request('/method')).text, 'undefined')
	assert.deepEqual(seen, ['wrapped end'])
})

test('each method of res that can be first to be used is noticed, whether it is called or wrapped', async t => {
	const args = {setHeaders: [new Map()], writeHead: [200], writeHeader: [200], flushHeaders: []}
	for (const name of ['on', 'addListener', 'prependListener']) args[name] = ['finish', () => {}]
	const names = `getHeader getHeaders getHeaderNames getRawHeaderNames hasHeader setHeader appendHeader removeHeader`
	for (const name of names.split(' ')) args[name] = ['X-A', '1']
	for (const name of ['write', 'end']) args[name] = ['text']
	const noticed = []
	const {request} = await listen(
		t,
		createServer((req, res) => {
			const [, use, name] = req.url.split('/')
			dx.chain(dx.dxServer(req, res), () => {
				dx.onRes(() => noticed.push(req.url))
				if (use === 'wrap') wrap(res, name, [])
				if (use === 'call') res[name](...args[name])
				if (res.headersSent) res.end()
				else dx.setText('text')
			})()
		}),
	)
	const methods = Object.keys(args).filter(name => name in ServerResponse.prototype)
	const paths = methods.flatMap(name => [`/call/${name}`, `/wrap/${name}`])
	for (const path of ['/unused', ...paths]) assert.equal((await request(path)).status, 200)
	assert.deepEqual(noticed, paths)
})

test("an agent's patch of the prototype sees the reply's headers", async t => {
	const {request} = await listen(
		t,
		createServer((req, res) => {
			dx.chain(dx.dxServer(req, res), () => {
				dx.onHeaders(() => dx.setHeader('X-Hook', 'ran'))
				dx.setText('text')
			})()
		}),
	)
	const {end} = ServerResponse.prototype
	let seen
	ServerResponse.prototype.end = function (...args) {
		seen = this.getHeader('x-hook')
		return end.apply(this, args)
	}
	t.after(() => delete ServerResponse.prototype.end)
	assert.deepEqual([(await request()).text, seen], ['text', 'ran'])
})
