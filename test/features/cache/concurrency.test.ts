import assert from 'node:assert/strict'
import {join} from 'node:path'
import {test} from 'node:test'
import {chain, getHeader, HttpError, onDone, setFile, setText} from 'dx-server'
import {cache} from 'dx-server/cache'
import {folderWith} from '../../support/files.ts'
import {start} from '../../support/server.ts'
import {deferred, turns, until} from '../../support/wait.ts'
import {startCached} from './support.ts'

/** The first run waits until `go()`. */
async function startHeld(t, answer = run => setText(`run ${run}`), options = {}) {
	const held = deferred()
	async function handler(run) {
		if (run === 1) await held.promise
		return answer(run)
	}
	const server = await startCached(t, {handler, ...options})
	async function send(count, init = () => ({})) {
		const expected = server.counts.arrived + count
		const replies = Promise.all(Array.from({length: count}, (_, index) => server.request('/', init(index))))
		await until(() => server.counts.arrived === expected)
		return {texts: replies.then(all => all.map(reply => (reply.status === 200 ? reply.text : reply.status)))}
	}
	return {...server, send, go: held.resolve}
}

test('concurrent misses run the handler once', async t => {
	const {send, go, counts} = await startHeld(t)
	const {texts} = await send(25)
	go()
	assert.deepEqual([new Set(await texts), counts.runs], [new Set(['run 1']), 1])
})

test('concurrent misses run it once for each variant', async t => {
	const {send, go, counts} = await startHeld(t, () => setText(getHeader('x-lang'), {headers: {Vary: 'X-Lang'}}))
	const languages = ['de', 'en', 'fr', 'de', 'en', 'fr', 'de', 'en', 'fr']
	const {texts} = await send(9, index => ({headers: {'x-lang': languages[index]}}))
	go()
	assert.deepEqual([await texts, counts.runs], [languages, 3])
})

test('a private reply is not given to those who wait, and they then run side by side', async t => {
	const server = await startHeld(t, async run => {
		if (run > 1) await until(() => server.counts.runs === (run > 5 ? 8 : 5))
		setText(`run ${run}`, {headers: {'Cache-Control': 'private'}})
	})
	const {texts} = await server.send(5)
	server.go()
	assert.equal(new Set(await texts).size, 5)
	assert.equal(new Set(await (await server.send(3)).texts).size, 3)
})

test('an error is not given to those who wait', async t => {
	const {send, go} = await startHeld(t, run => (run === 1 ? assert.fail() : setText('fine')))
	const [first, others] = [await send(1), await send(3)]
	go()
	assert.deepEqual([await first.texts, await others.texts], [[500], ['fine', 'fine', 'fine']])
})

test('when the first client leaves and its handler hangs, one that still waits takes over', async t => {
	let done = 0
	const countDone = next => {
		onDone(() => done++)
		return next()
	}
	const {open, send, counts, errors} = await startHeld(t, undefined, {before: [countDone], maxWait: 1000})
	const leavers = []
	for (const arrived of [1, 2]) {
		leavers.push(open())
		leavers.at(-1).request.end()
		await until(() => counts.arrived === arrived)
	}
	const {texts} = await send(3)
	leavers[1].leave()
	await until(() => done === 1)
	leavers[0].leave()
	assert.deepEqual([await texts, counts.runs, errors], [['run 2', 'run 2', 'run 2'], 2, []])
})

test('after a miss that fails or hangs, only one of those who wait runs next', async t => {
	const failures = [() => assert.fail(), () => setText('down', {status: 502}), () => deferred().promise]
	for (const [index, failure] of failures.entries()) {
		const answer = run => (run === 1 ? failure() : turns().then(() => setText(`run ${run}`)))
		const {send, go, counts, open} = await startHeld(t, answer, index === 2 ? {maxWait: 1500} : {})
		open().request.end()
		await until(() => counts.runs === 1)
		const {texts} = await send(30)
		go()
		assert.deepEqual([new Set(await texts), counts.runs], [new Set(['run 2']), 2])
	}
})

test('those who wait for a 404 then run side by side', async t => {
	const server = await startHeld(t, async run => {
		if (run > 1) await until(() => server.counts.runs === 5)
		throw new HttpError(404)
	})
	const {texts} = await server.send(5)
	server.go()
	assert.deepEqual(await texts, [404, 404, 404, 404, 404])
})

test('a request waits no longer than maxWait for a handler that hangs', async t => {
	const {send, go} = await startHeld(t, undefined, {maxWait: 30})
	const first = await send(1)
	assert.deepEqual(await (await send(1)).texts, ['run 2'])
	go()
	await first.texts
})

test('a reply that was begun before delete or clear is not stored', async t => {
	for (const forget of [step => step.delete('/'), step => step.clear()]) {
		const {send, go, cache, texts} = await startHeld(t)
		const [first, waiting] = [await send(1), await send(1)]
		forget(cache)
		assert.deepEqual(await waiting.texts, ['run 2'])
		go()
		assert.deepEqual([await first.texts, await texts('/')], [['run 1'], ['run 2']])
	}
})

test('a client that does not read its file holds up nobody', async t => {
	const path = join(folderWith(t, {large: Buffer.alloc(30_000_000)}), 'large')
	const options = {handler: () => setFile(path), maxEntrySize: 30_000_000, maxWait: 600_000}
	const {open, request, counts} = await startCached(t, options)
	const slow = open()
	slow.request.end()
	await slow.response
	assert.deepEqual([(await request()).bytes.length, counts.runs], [30_000_000, 1])
	slow.leave()
})

test('a request that meets the step twice does not wait for itself', async t => {
	const step = cache({ttl: 3_600_000, maxWait: 600_000})
	const server = await start(
		t,
		chain(step, step, () => setText('once')),
	)
	assert.equal((await server.request()).text, 'once')
})
