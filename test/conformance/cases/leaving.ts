import assert from 'node:assert/strict'
import {good, receive, standstill} from './visit.ts'

const leftEarly = {status: 499, aborted: true}
const leftLater = {status: 200, aborted: true}

export function leaving({it, traits}) {
	for (const way of traits.leaves) {
		const isNoticed = way !== traits.unnoticed
		// A reply in memory to a client that left unnoticed ends as a good one does.
		const unanswered = isNoticed ? leftEarly : good

		it(`by ${way}, while it sends the body`, async ({open, sees, seen}) => {
			const {request, leave} = open('/reads', {method: 'POST', headers: {'content-type': 'text/plain'}})
			request.write('the first half')
			await sees({log: ['waiting']})
			leave(way)
			// The read fails, which `onDone` may come before.
			const outcome = {...leftEarly, error: 'DX_BODY_ABORTED'}
			await sees({disposed: [outcome], aborts: 1, errors: []})
			const {done} = await seen()
			assert.deepEqual(
				done.map(({status, aborted}) => ({status, aborted})),
				[leftEarly],
			)
		})

		it(`by ${way}, while the handler runs`, async ({open, sees, release, ended}) => {
			const {leave} = open('/waits')
			await sees({log: ['waiting']})
			leave(way)
			if (isNoticed) await sees({done: [leftEarly], aborts: 1, disposed: []})
			await release()
			await ended(unanswered)
		})

		it(`by ${way}, before the first context with a dispose loads`, async ({open, sees, release}) => {
			const {leave} = open('/loads-late')
			await sees({log: ['waiting']})
			leave(way)
			// Nothing in the app listens yet, so round trips are all that can let the server notice.
			await sees({disposed: []})
			await release()
			await sees({disposed: [unanswered], errors: []})
		})

		it(`by ${way}, before anything asks for the signal or onDone`, async ({open, sees, release, ended}) => {
			const {leave} = open('/loads-late?watch=yes')
			await sees({log: ['waiting']})
			leave(way)
			await sees({disposed: []})
			await release()
			await ended(unanswered)
		})

		it(`by ${way}, during dispose`, async ({open, sees, release, ended}) => {
			const {leave} = open('/whole?dispose=wait')
			await sees({disposed: [good]})
			leave(way)
			if (isNoticed) await sees({aborts: 1})
			await release()
			await ended(unanswered, {disposed: [good]})
		})

		for (const kind of ['node', 'web']) {
			it(`by ${way}, before the first chunk of a ${kind} stream`, async ({open, sees, release, ended}) => {
				const {leave} = open(`/stream/${kind}/late`)
				await sees({made: 1})
				leave(way)
				if (!isNoticed) await release()
				await ended(isNoticed ? leftEarly : leftLater, {destroyed: 1})
			})

			it(`by ${way}, in the middle of a ${kind} stream`, async ({open, ended}) => {
				const opened = open(`/stream/${kind}/drip`)
				await (await receive(opened)).has('drip')
				opened.leave(way)
				await ended(leftLater, {destroyed: 1})
			})
		}

		it(`by ${way}, while a stream waits for it to read`, async ({open, seen, ended}) => {
			const {response, leave} = open('/stream/node/flood')
			await response
			await standstill(async () => (await seen()).made)
			leave(way)
			await ended(leftLater, {destroyed: 1})
		})

		it(`by ${way}, on an event stream`, async ({open, ended}) => {
			const opened = open(isNoticed ? '/events' : '/events?heartbeat=10')
			await (await receive(opened)).has('event: hello')
			opened.leave(way)
			await ended(leftLater, {disposed: [good], destroyed: 1})
		})
	}
}
