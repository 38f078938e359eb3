import assert from 'node:assert/strict'
import {Agent as PlainAgent, get as plainGet} from 'node:http'
import {Agent as SecureAgent, get as secureGet} from 'node:https'
import {test} from 'node:test'
import {setFlagsFromString} from 'node:v8'
import {runInNewContext} from 'node:vm'
import {getReq, makeDxContext, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport, tls} from '../support/transports.ts'
import {sleep, until} from '../support/wait.ts'

setFlagsFromString('--expose-gc')
const collectGarbage = runInNewContext('gc')

/** One connection, which the client never closes for being idle. */
function connectionTo(t, {url}) {
	const [Agent, get] = url.startsWith('https') ? [SecureAgent, secureGet] : [PlainAgent, plainGet]
	const agent = new Agent({keepAlive: true, maxSockets: 1, ca: tls.cert, servername: 'localhost'})
	t.after(() => agent.destroy())
	return path =>
		new Promise((resolve, reject) => {
			const request = get(url + path, {agent}, response => {
				const {socket} = response
				response.resume().on('end', () => resolve(socket))
			})
			request.on('error', reject)
		})
}

const answer = async () => {
	if (getReq().url === '/slow') await sleep(3500)
	setText('hello')
}

eachTransport(
	transport => {
		const options = {...transport, serverOptions: {keepAliveTimeout: 2000}}

		test('a connection is closed when it is idle, but not while a later request is being answered', async t => {
			const server = await start(t, answer, options)
			const ask = connectionTo(t, server)
			const socket = await ask('/')
			assert.equal(await ask('/slow'), socket)
			await until(() => socket.destroyed)
		})

		test('a timeout that a handler gives its socket holds', async t => {
			const silent = () => new Promise(() => getReq().setTimeout(2000))
			await assert.rejects(connectionTo(t, await start(t, silent, options))('/'), {code: 'ECONNRESET'})
		})

		test('a timeout that Node refuses fails its request, not the process', async t => {
			for (const timeout of ['120000', Number.POSITIVE_INFINITY]) {
				const {request} = await start(t, () => getReq().setTimeout(timeout) && setText('set'), transport)
				assert.equal((await request()).status, 500)
			}
		})

		test('an idle connection does not hold on to its last request', async t => {
			let held
			const value = makeDxContext(() => ({}))
			async function app() {
				held = new WeakRef(await value())
				setText('hello')
			}
			const socket = await connectionTo(t, await start(t, app, transport))('/')
			await until(() => collectGarbage() ?? held.deref() === undefined)
			assert.equal(socket.destroyed, false)
		})
	},
	['HTTP/1.1', 'HTTPS'],
)
