import assert from 'node:assert/strict'
import {once} from 'node:events'
import {Agent, createServer, request} from 'node:http'
import http2 from 'node:http2'
import {test} from 'node:test'
import {setFlagsFromString} from 'node:v8'
import {runInNewContext} from 'node:vm'
import {chain, dxServer, getBuffer, getJson, getRes, onDone, onHeaders, setBuffer, setEmpty, waitUntil} from 'dx-server'
import {listen, start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, until} from '../support/wait.ts'

setFlagsFromString('--expose-gc')
const collect = runInNewContext('gc')

const options = {bodyLimit: '2mb'}
const json = {text: 'x'.repeat(2 ** 20)}
const noop = () => {}

/** A handler, and a function that waits until its body and its reply have been collected. */
function makeHandler(extra = noop) {
	const references = []
	async function handler() {
		const reply = Buffer.alloc(100_000)
		references.push(...[await getJson(), await getBuffer(), reply].map(value => new WeakRef(value)))
		extra()
		setBuffer(reply)
	}
	const areFreed = () => collect() ?? references.every(reference => reference.deref() === undefined)
	return {handler, untilFreed: () => until(() => sleep(50).then(() => references.length === 3 && areFreed()))}
}

const extras = {nothing: noop, onHeaders: () => onHeaders(noop), onDone: () => onDone(noop), res: getRes}

eachTransport(
	transport => {
		for (const [name, extra] of Object.entries(extras)) {
			test(`a timer that outlives its request keeps neither body nor reply, with ${name}`, async t => {
				const timers = []
				t.after(() => timers.map(clearInterval))
				const {handler, untilFreed} = makeHandler(() => timers.push(setInterval(noop, 60_000), extra() && undefined))
				await (await start(t, handler, {...transport, ...options})).request('/', {json})
				await untilFreed()
			})
		}
	},
	['HTTP/1.1', 'HTTP/2'],
)

test("an idle connection to one's own server keeps neither", async t => {
	const {handler, untilFreed} = makeHandler()
	const server = createServer({keepAliveTimeout: 600_000}, (req, res) => chain(dxServer(req, res, options), handler)())
	const {url} = await listen(t, server)
	const init = {method: 'POST', headers: {'content-type': 'application/json'}, agent: new Agent({keepAlive: true})}
	const [response] = await once(request(url, init).end(JSON.stringify(json)), 'response')
	await response.toArray()
	await untilFreed()
})

test('nor does an idle HTTP/2 connection', async t => {
	const {handler, untilFreed} = makeHandler()
	const session = http2.connect((await start(t, handler, {...options, http2: true})).url)
	t.after(() => session.destroy())
	await session.request({':method': 'POST', 'content-type': 'application/json'}).end(JSON.stringify(json)).toArray()
	await untilFreed()
})

test('a small body can be read at any time, and a large one for as long as waitUntil work runs', async t => {
	const later = deferred()
	const reads = []
	const read = () =>
		later.promise.then(getJson).then(
			({text}) => text.length,
			error => error.code,
		)
	async function app() {
		const {waits} = await getJson()
		reads.push(read())
		if (waits) waitUntil(reads.at(-1))
		setEmpty()
	}
	const server = await start(t, app, options)
	for (const body of [{text: 'small'}, {...json, waits: true}, json]) await server.request('/', {json: body})
	await sleep(1500)
	later.resolve()
	assert.deepEqual(await Promise.all(reads), [5, 2 ** 20, 'DX_BODY_GONE'])
})
