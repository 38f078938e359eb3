// Generated chains, however careless, must give one reply, dispose each context once, and tell dispose the truth.
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {chain, getRes, HttpError, makeDxContext, onDone, runUntil, setNodeStream, setStatus, setText} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {deferred, until} from '../support/wait.ts'

/** Waits for some microtasks, or from 10 on for turns of the event loop. */
async function pause(length) {
	for (let count = 0; count < length % 10; count++) await (length < 10 ? undefined : nextTurn())
}

async function* pieces(text) {
	yield* text
}

/** Each gives a step. `act` does the step's own work and `wait` takes its time. */
const shapes = {
	end: act => () => act(),
	endLater: (act, wait) => async () => {
		await wait()
		act()
	},
	actAndWorkOn: (act, wait) => async () => {
		act()
		await wait()
	},
	before: act => next => {
		act()
		return next()
	},
	beforeLater: (act, wait) => async next => {
		await wait()
		act()
		return next()
	},
	around: act => async next => {
		await next()
		act()
	},
	rescue: act => async next => {
		try {
			await next()
		} catch {
			act()
		}
	},
	forget: () => next => void next(),
	forgetAndSleep: (_, wait) => async next => {
		next()
		await wait()
	},
	sleepAndForget: (_, wait) => next => wait().then(() => void next()),
	startAndAct: act => next => {
		next()
		act()
	},
	actWhileWaiting: act => async next => {
		const rest = next()
		act()
		await rest
	},
	race: (act, wait) => async next => {
		if ((await Promise.race([next(), wait().then(() => 'first')])) === 'first') act()
	},
	deadline: (_, wait) => next => {
		const clock = new AbortController()
		wait().then(() => clock.abort(new HttpError(504)))
		return runUntil(clock.signal, next)
	},
}

/** A body names the step that set it. */
const acts = {
	nothing() {},
	text: name => setText(name),
	created: name => setText(name, {status: 201}),
	refused: name => setText(name, {status: 409}),
	status: () => setStatus(202),
	stream: name => setNodeStream(pieces(name), {headers: {'Content-Length': name.length}}),
	write: name => void (getRes().headersSent || getRes().end(name)),
	fail() {
		throw new HttpError(422)
	},
}

const anyStep = fc.record({
	shape: fc.constantFrom(...Object.keys(shapes)),
	act: fc.constantFrom(...Object.keys(acts)),
	time: fc.constantFrom(0, 1, 2, 3, 5, 11, 12, 15),
	loads: fc.constantFrom(undefined, undefined, 'at once', 'later'),
})

function build(plan, seen) {
	return plan.flatMap(({shape, act, time, loads}, index) => {
		const step = shapes[shape](
			() => acts[act](`step${index}`),
			() => pause(time),
		)
		if (!loads) return step
		const make = () => {
			seen.made.push(index)
			return loads === 'later' ? pause(time) : undefined
		}
		return [makeDxContext(make, {dispose: (_, outcome) => seen.disposed.push({index, ...outcome})}).chain(), step]
	})
}

test('any chain gives one reply and one dispose per context, and the two agree', async t => {
	let app
	const server = await start(t, () => app())
	const leaving = fc.option(fc.constantFrom(0, 11, 13), {nil: undefined, freq: 2})
	const property = fc.asyncProperty(fc.array(anyStep, {maxLength: 5}), leaving, async (plan, leavesAfter) => {
		const seen = {made: [], disposed: [], done: []}
		const entered = deferred()
		const watch = next => {
			onDone(outcome => seen.done.push(outcome))
			entered.resolve()
			return next()
		}
		app = chain(watch, ...build(plan, seen))
		const client = await server.socket()
		client.socket.write('GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n')
		await entered.promise
		if (leavesAfter !== undefined) await pause(leavesAfter).then(() => client.socket.destroy())
		await until(() => client.socket.closed, `a reply from ${JSON.stringify(plan)}`, 5000)
		// Longer than all the steps together, so that abandoned ones have ended too.
		for (let step = 0; step <= 2 * plan.length; step++) await pause(15)
		await until(() => seen.done.length > 0 && seen.disposed.length >= seen.made.length, JSON.stringify(plan), 5000)

		assert.equal(seen.done.length, 1)
		assert.deepEqual(seen.disposed.map(({index}) => index).sort(), seen.made.sort())
		const [{aborted, status}] = seen.done
		const statuses = Array.from(client.received.matchAll(/HTTP\/1\.1 (\d+) /g), found => Number(found[1]))
		if (leavesAfter !== undefined || aborted) {
			assert.ok(statuses.length <= 1)
			// Only a failure after other code has begun to write may cut a reply.
			if (leavesAfter === undefined) assert.ok(plan.some(({act}) => act === 'write'))
			return
		}
		assert.deepEqual(statuses, [status])
		// What other code has written to `res` cannot be taken back, so it may outlast its writer's abandonment.
		if (plan.some(({act}) => act === 'write')) return
		// An error that was caught still shows to dispose.
		const mayCatch = status < 400 && plan.some(({act, shape}) => act === 'fail' || shape === 'deadline')
		for (const {ok, ...disposal} of seen.disposed) {
			assert.equal(ok, disposal.status < 400 && !disposal.aborted)
			assert.equal(ok, seen.done[0].ok)
			if (ok || !mayCatch) assert.equal(disposal.status, status)
		}

		// A success that was rolled back must be the word of a step that gave up on the rest, and not of that rest.
		const author = plan[/step(\d)$/.exec(client.received)?.[1]]
		// A step that catches the end of `runUntil` has chosen to keep what was set before it.
		const hasDeadline = plan.some(({shape}) => shape === 'deadline')
		if (status < 400 && author && !hasDeadline && seen.disposed.some(({aborted}) => aborted)) {
			const mayGiveUp = ({shape}) => ['startAndAct', 'actWhileWaiting', 'race'].includes(shape)
			assert.ok(plan.slice(plan.indexOf(author)).some(mayGiveUp), 'an abandoned step made the reply')
		}
	})
	await fc.assert(property, settings(2000))
})
