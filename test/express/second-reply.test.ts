import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {createGzip} from 'node:zlib'
import {chain, connectMiddlewares, onDone, transformReply} from 'dx-server'
import {fromExpress, toExpress} from 'dx-server/express'
import session from 'express-session'
import {listen, start} from '../support/server.ts'
import {transports} from '../support/transports.ts'
import {sleep, until} from '../support/wait.ts'
import {eachExpress, makeTransaction} from './support.ts'

eachExpress(express => {
	const hosts = {
		fromExpress: (t, step, fill) => start(t, chain(step, fromExpress(fill(express())))),
		'a final app': (t, step, fill) => start(t, chain(step, fromExpress(fill(express()), {final: true}))),
		'a final app over HTTP/2': (t, step, fill) =>
			start(t, chain(step, fromExpress(fill(express()), {final: true})), transports['HTTP/2']),
		connectMiddlewares: (t, step, fill) => start(t, chain(step, connectMiddlewares(fill(express())))),
		toExpress: (t, step, fill) => listen(t, createServer(fill(express().use(toExpress(step))))),
	}

	for (const [name, host] of Object.entries(hosts)) {
		test(`under ${name}, a forgotten return leaves the 401 as it is, and the second reply throws`, async t => {
			const thrown = []
			function forgetful(_req, res) {
				res.status(401).json({error: 'who are you'})
				try {
					res
						.status(200)
						.cookie('login', 'yes')
						.json({secret: 'x'.repeat(100)})
				} catch (error) {
					thrown.push(error.code)
					throw error
				}
			}
			const {transaction, outcomes} = makeTransaction(() => sleep(20))
			const done = []
			const step = chain(next => onDone(({status}) => done.push(status)) ?? next(), transaction.chain())
			const server = await host(t, step, app =>
				app
					.set('env', 'test')
					.get('/sync', forgetful)
					.get('/async', async (req, res) => forgetful(req, await res))
					.get('/other', forgetful),
			)
			// As middleware, an app of Express 4 is left to drop a rejection, as it does alone.
			for (const path of ['/sync', name === 'connectMiddlewares' ? '/other' : '/async']) {
				const {status, json, headers} = await server.request(path)
				assert.deepEqual([status, json, headers['set-cookie']], [401, {error: 'who are you'}, undefined])
			}
			await until(() => done.length === 2)
			assert.deepEqual([outcomes.map(({status}) => status), done], [Array(2).fill(401), Array(2).fill(401)])
			assert.match(thrown.join(), /^ERR_HTTP2?_HEADERS_SENT,ERR_HTTP2?_HEADERS_SENT$/)
		})
	}

	test('a handler that closes the connection after its reply has sent that reply', async t => {
		for (const close of [req => req.socket.destroy(), req => req.socket.end(), req => req.res.destroy()]) {
			const {transaction, outcomes} = makeTransaction(() => sleep(5))
			const app = express().use((_req, res) => close(res.status(413).send('too large').req))
			const server = await start(t, chain(transaction.chain(), fromExpress(app)))
			const client = await server.socket()
			client.socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
			await client.closed
			assert.match(client.received, /^HTTP\/1.1 413 .*too large$/s)
			assert.equal(outcomes[0].status, 413)
		}
	})

	test('a close never waits for a client that does not read', async t => {
		const large = randomBytes(20_000_000)
		for (const delay of [0, 50]) {
			const {transaction} = makeTransaction()
			const outcomes = []
			const app = express().use((_req, res) => {
				onDone(outcome => outcomes.push(outcome))
				res.end(large)
				setTimeout(() => res.destroy(), delay)
			})
			const inPieces = () => createGzip({level: 0})
			const step = next => transformReply(inPieces) ?? next()
			const server = await start(t, chain(step, transaction.chain(), fromExpress(app)))
			const client = await server.socket()
			client.socket.pause().write('GET / HTTP/1.1\r\nHost: a\r\n\r\n')
			assert.equal((await until(() => outcomes[0])).aborted, true)
			client.socket.destroy()
		}
	})

	test('middleware that asks for the head again finds it sent', async t => {
		const {transaction} = makeTransaction()
		const sessions = session({secret: 'a', resave: false, saveUninitialized: true})
		const app = express().use(sessions, (_req, res) => res.writeHead(201).end('made'))
		for (const options of [{}, transports['HTTP/2']]) {
			const server = await start(t, chain(transaction.chain(), fromExpress(app)), options)
			const {status, text, headers} = await server.request()
			assert.deepEqual([status, text, headers['set-cookie'].length, server.errors], [201, 'made', 1, []])
		}
	})

	test("middleware gets req.next as its next, and so does res.format's callback", async t => {
		const seen = []
		function compare(req, res, next) {
			res.format({json: (_req, _res, given) => seen.push(given === next && req.next === next)})
			next()
		}
		const fill = app =>
			app
				.use(compare, () => assert.fail('to the error handler'))
				.use((_error, req, res, next) => compare(req, res, next))
				.use(express.Router().use(compare), express().use(compare), compare)
				.use((_req, res) => res.json(seen.splice(0)))
		for (const host of [hosts.fromExpress, hosts.toExpress]) {
			assert.deepEqual((await (await host(t, chain(), fill)).request()).json, Array(5).fill(true))
		}
	})
})
