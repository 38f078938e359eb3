import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, dxServer, getJson, makeDxContext, setJson, setText} from 'dx-server'
import {listen} from '../support/server.ts'
import {deferred} from '../support/wait.ts'

async function runOnce(t, makeChain, init) {
	const ended = deferred()
	const listener = (req, res) => ended.resolve(makeChain(req, res)().then(result => ({result, res})))
	const {request} = await listen(t, createServer(listener))
	return {reply: await request('/', init), ...(await ended.promise)}
}

test('gives what next returned, once the reply is written, and never sends it', async t => {
	const {reply, result, res} = await runOnce(t, (req, res) =>
		chain(dxServer(req, res), () => setText('sent') ?? 'returned'),
	)
	assert.deepEqual([reply.text, result, res.writableFinished], ['sent', 'returned', true])
})

test('answers and reports an uncaught error without rejecting', async t => {
	const errors = []
	const error = new Error('broken')
	const {reply} = await runOnce(t, (req, res) =>
		chain(dxServer(req, res, {onError: seen => errors.push(seen)}), () => Promise.reject(error)),
	)
	assert.deepEqual([reply.status, errors], [500, [error]])
})

test('reports to the console by default, without the query', async t => {
	const printed = t.mock.method(console, 'error', () => {})
	const app = () => Promise.reject(new Error('broken'))
	const {request} = await listen(
		t,
		createServer((req, res) => dxServer(req, res)(app)),
	)
	await request('/%s?token=secret')
	assert.deepEqual(printed.mock.calls[0].arguments.slice(0, 3), ['%s %s:', 'GET', '/%s'])
})

test('a second dxServer joins the first', async t => {
	let made = 0
	const counter = makeDxContext(() => ++made)
	const {reply} = await runOnce(t, (req, res) =>
		chain(dxServer(req, res), counter.chain(), dxServer(req, res), async () => setJson(await counter())),
	)
	assert.deepEqual([reply.json, made], [1, 1])
})

test('takes jsonBeautify, disableEtag and bodyLimit', async t => {
	const options = {jsonBeautify: true, disableEtag: true, bodyLimit: 5}
	const app = (req, res) => chain(dxServer(req, res, options), async () => setJson((await getJson()) ?? {a: 1}))
	const {reply} = await runOnce(t, app)
	assert.deepEqual([reply.text, reply.headers.etag], ['{\n  "a": 1\n}', undefined])
	assert.equal((await runOnce(t, app, {json: [1, 2, 3]})).reply.status, 413)
})

test('refuses anything but a request and a response', () => {
	assert.throws(() => dxServer(), {code: 'DX_BAD_ARGUMENT'})
})

test('a failure under a second dxServer keeps its status when an outer step sets the body', async t => {
	const rewrite = next => next().then(() => setText('rewritten'))
	const failing = () => Promise.reject(new Error('broken'))
	const app = (req, res) => chain(dxServer(req, res, {onError() {}}), rewrite, dxServer(req, res), failing)
	assert.equal((await runOnce(t, app)).reply.status, 500)
})
