import assert from 'node:assert/strict'
import {join} from 'node:path'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {chain, onDone, onHeaders, runUntil, setHeader, setText} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'
import {deferred, sleep, turns, until} from '../support/wait.ts'
import {eachExpress, makeTransaction} from './support.ts'

const endings = {
	'res.json': [201, (_req, res) => res.status(201).json({})],
	'res.send in a callback': [202, (_req, res) => void setImmediate(() => res.status(202).send('a'))],
	'a pipe': [200, (_req, res) => void Readable.from(['a', 'b']).pipe(res)],
	'res.sendFile': [200, (req, res) => res.sendFile(join(req.app.locals.folder, 'a.txt'))],
	'res.redirect': [302, (_req, res) => res.redirect('/a')],
	'a setter': [201, () => setText('a', {status: 201})],
	'falling through': [404, (_req, _res, next) => next()],
	'an error': [409, (_req, _res, next) => next(Object.assign(new Error(), {status: 409}))],
}

const catchAll = async next => {
	try {
		await next()
	} catch (error) {
		setText(`caught ${error.message}`, {status: 502})
	}
}

function declare(express, options) {
	function bridge(t, handler) {
		const app = express().use(handler)
		app.locals.folder = folderWith(t, {'a.txt': 'a file'})
		return fromExpress(app)
	}

	for (const [name, [status, handler]] of Object.entries(endings)) {
		test(`after ${name}, next() returns, and each hook runs once with the real status`, async t => {
			const {transaction, outcomes} = makeTransaction()
			const seen = []
			const around = async next => {
				onHeaders(() => setHeader('x-hook', String(seen.push('headers'))))
				onDone(outcome => seen.push(`done ${outcome.status} ${outcome.aborted}`))
				try {
					await next()
				} finally {
					seen.push('returned')
				}
			}
			const server = await start(t, chain(around, transaction.chain(), bridge(t, handler)), options)
			const reply = await server.request()
			assert.equal(reply.status, status)
			assert.ok(reply.headers['x-hook'])
			assert.deepEqual(
				outcomes.map(outcome => outcome.status),
				[status],
			)
			await until(() => seen.length >= 3)
			assert.deepEqual(seen.sort(), [`done ${status} false`, 'headers', 'returned'])
			assert.deepEqual(server.errors, [])
		})

		test(`after ${name}, next() returns also with no hook or context`, async t => {
			const returned = deferred()
			const around = next => (async () => next())().finally(returned.resolve)
			const server = await start(t, chain(around, bridge(t, handler)), options)
			assert.equal((await server.request()).status, status)
			await returned.promise
		})

		test(`after ${name}, a failed commit fails the reply`, async t => {
			const {transaction} = makeTransaction(() => sleep(5).then(() => Promise.reject(new Error('no commit'))))
			const inHandler = (...args) => transaction().then(() => handler(...args))
			const server = await start(t, bridge(t, inHandler), options)
			if (name === 'a pipe') await assert.rejects(server.request())
			else assert.equal((await server.request()).status, 500)
			assert.deepEqual(server.errors.map(String), ['Error: no commit'])
		})
	}

	const failures = {
		'a throw': () => assert.fail('it'),
		'a rejection': async () => assert.fail('it'),
		'next(error) in a callback': (_req, _res, next) => void setImmediate(next, new Error('it')),
	}
	for (const [name, handler] of Object.entries(failures)) {
		test(`${name} reaches the chain's catch`, async t => {
			const server = await start(t, chain(catchAll, bridge(t, handler)), options)
			assert.equal((await server.request()).text, 'caught it')
		})
	}

	test('an error in the middle of a reply cuts it, even if the chain catches it', async t => {
		const handler = (_req, res, next) => void res.write('half', () => next(new Error('it')))
		const server = await start(t, chain(catchAll, bridge(t, handler)), options)
		await assert.rejects(server.request())
		assert.deepEqual(server.errors.map(String), ['Error: it'])
	})

	test('an error after a whole reply is reported, and leaves the reply and its commit alone', async t => {
		const {transaction, outcomes} = makeTransaction()
		const handler = (_req, res) => assert.fail(res.send('whole') && 'late')
		const server = await start(t, chain(transaction.chain(), bridge(t, handler)), options)
		assert.equal((await server.request()).text, 'whole')
		assert.equal(outcomes[0].status, 200)
		assert.equal((await until(() => server.errors[0])).message, 'late')
	})

	test('when the client leaves, next() returns, and an async handler keeps its contexts until it settles', async t => {
		const {transaction, outcomes} = makeTransaction()
		const [reached, returned, resumed] = [deferred(), deferred(), deferred()]
		let stillThere
		const handler = async (_req, res) => {
			reached.resolve()
			await resumed.promise
			stillThere = transaction.value
			res.send('late')
		}
		const around = async next => returned.resolve(await next())
		const server = await start(t, chain(around, transaction.chain(), bridge(t, handler)), options)
		const client = server.open()
		client.request.end()
		await reached.promise
		client.leave()
		await returned.promise
		await turns()
		assert.deepEqual(outcomes, [])
		resumed.resolve()
		await until(() => outcomes.length)
		assert.deepEqual([stillThere, outcomes], [{}, [{ok: false, status: 499, aborted: true, error: undefined}]])
		assert.deepEqual(server.errors, [])
	})

	test('a handler that was given up on cannot spoil the reply', async t => {
		const limit = new AbortController()
		let answer
		const handler = (_req, res) => {
			answer = () => res.status(200).json({})
			setImmediate(() => limit.abort(new Error('time')))
		}
		const server = await start(
			t,
			chain(catchAll, next => runUntil(limit.signal, next), bridge(t, handler)),
			options,
		)
		assert.equal((await server.request()).text, 'caught time')
		assert.doesNotThrow(answer)
	})
}

eachExpress(express => eachTransport(options => declare(express, options), ['HTTP/1.1', 'HTTP/2']))
