import assert from 'node:assert/strict'
import {once} from 'node:events'
import {test} from 'node:test'
import {
	chain,
	getRes,
	getSignal,
	makeDxContext,
	runInScope,
	setHeader,
	setNodeStream,
	setText,
	takeRes,
} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {timeout} from 'dx-server/limits'
import express from 'express'
import {start} from '../../support/server.ts'
import {eachTransport} from '../../support/transports.ts'
import {deferred, sleep, until} from '../../support/wait.ts'

const never = () => new Promise(() => {})

function transactionIn(ends) {
	return makeDxContext(() => ({}), {
		dispose: (_value, {status, aborted}) => ends.push(status < 400 && !aborted ? 'commit' : 'rollback'),
	})
}

eachTransport(options => {
	test('a slow handler gets 504, its signal aborts, and its late setters are ignored', async t => {
		const late = deferred()
		let signal
		const app = chain(timeout(20), async () => {
			signal = getSignal()
			await late.promise
			setHeader('X-Late', 'yes')
			setText('late')
			signal = undefined
		})
		const server = await start(t, app, options)
		const reply = await server.request()
		assert.equal(reply.status, 504)
		assert.equal(signal.aborted, true)
		late.resolve()
		await until(() => signal === undefined)
		assert.deepEqual(
			server.errors.map(error => error.code),
			['DX_TIMEOUT'],
		)
	})
})

test('a handler in time is untouched, and arguments and results pass through', async t => {
	let signal
	let result
	const app = chain(
		async next => {
			result = await next('a', 'b')
		},
		timeout(60_000),
		(_next, ...args) => {
			signal = getSignal()
			setText(args.join())
			return 42
		},
	)
	assert.equal((await (await start(t, app)).request()).text, 'a,b')
	assert.deepEqual([result, signal.aborted], [42, false])
})

test('a late handler cannot commit, whenever and in whichever scope it began its transaction', async t => {
	const ends = []
	const [early, late, inner] = [transactionIn(ends), transactionIn(ends), transactionIn(ends)]
	const resume = deferred()
	const finished = deferred()
	const app = chain(timeout(20), async () => {
		await early()
		await resume.promise
		const attempts = [runInScope(inner), late()]
		finished.resolve(await Promise.all(attempts.map(attempt => attempt.catch(error => error.code))))
	})
	assert.equal((await (await start(t, app)).request()).status, 504)
	assert.deepEqual(ends, [])
	resume.resolve()
	assert.deepEqual(await finished.promise, ['DX_ROLLED_BACK', 'DX_CONTEXT_DISPOSED'])
	await until(() => ends.length === 2)
	assert.deepEqual(ends, ['rollback', 'rollback'])
})

test('a catch can answer in its place, and the abandoned work still rolls back', async t => {
	const ends = []
	const transaction = transactionIn(ends)
	const app = chain(
		next => next().catch(error => setText(`instead of ${error.status}`)),
		timeout(20),
		transaction.chain(),
		() => once(getSignal(), 'abort'),
	)
	assert.equal((await (await start(t, app)).request()).text, 'instead of 504')
	assert.deepEqual(ends, ['rollback'])
})

test('the shorter of two limits holds, in either order', async t => {
	for (const app of [chain(timeout(20), timeout(600_000), never), chain(timeout(600_000), timeout(20), never)]) {
		const server = await start(t, app)
		assert.equal((await server.request()).status, 504)
		assert.match(server.errors[0].message, /in 20 ms/)
	}
})

test('a reply that has begun may take longer', async t => {
	async function* slowly() {
		yield 'a'
		await sleep(60)
		yield 'b'
	}
	async function writeSlowly() {
		getRes().write('a')
		await sleep(60)
		getRes().end('b')
	}
	for (const handler of [() => setNodeStream(slowly()), writeSlowly]) {
		assert.equal((await (await start(t, chain(timeout(20), handler))).request()).text, 'ab')
	}
})

test('it also holds after takeRes()', async t => {
	let res
	const server = await start(
		t,
		chain(timeout(20), () => {
			res = takeRes()
		}),
	)
	assert.equal((await server.request()).status, 504)
	res.writeHead(200).end('late')
	assert.equal(server.errors.length, 1)
})

test('a late Express handler gets 504, and its answer harms nothing', async t => {
	const reached = deferred()
	const legacy = express().get('/', (_req, res) => reached.resolve(res))
	const server = await start(t, chain(timeout(50), fromExpress(legacy)))
	assert.equal((await server.request()).status, 504)
	;(await reached.promise).json({late: true})
	assert.equal((await server.request()).status, 504)
	assert.deepEqual(new Set(server.errors.map(error => error.code)), new Set(['DX_TIMEOUT']))
})

test('a bad limit fails at start-up', () => {
	for (const ms of [undefined, '5s', 0, -1, Number.NaN, 2 ** 31]) {
		assert.throws(() => timeout(ms), {code: 'DX_BAD_OPTION'})
	}
})
