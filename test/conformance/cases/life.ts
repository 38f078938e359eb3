import assert from 'node:assert/strict'
import {assertReply, good, receive} from './visit.ts'

export function life({it, traits}) {
	it('ends a good reply once, and never aborts its signal', async ({request, ended}) => {
		assertReply(await request('/whole'), {status: 200, text: 'whole'})
		await ended(good)
	})

	it("shows a handler's error to dispose and onDone", async ({request, ended}) => {
		assertReply(await request('/throws'), {status: 500})
		await ended({status: 500, aborted: false, error: 'handler failed'}, {errors: ['handler failed']})
	})

	it('keeps the scopes of concurrent requests apart', async ({request, sees, release}) => {
		const callers = Array.from({length: 12}, (_, index) => `caller ${index}`)
		const replies = Promise.all(callers.map(caller => request('/scope', {headers: {'x-caller': caller}})))
		await sees({log: callers.map(() => 'waiting')})
		await release()
		assert.deepEqual(
			(await replies).map(({headers, json}) => [headers['x-caller'], ...json]),
			callers.map(caller => [caller, caller, caller]),
		)
	})

	it('lets onDone read the request', async ({request, sees}) => {
		await request('/reads-when-done', {headers: {'x-caller': 'ada', 'cf-connecting-ip': '127.0.0.1'}})
		await sees({log: ['GET', 'ada', '/reads-when-done', '127.0.0.1'], errors: []})
	})

	it('gives runInScope contexts of its own', async ({request, sees}) => {
		const {json} = await request('/inner-scope')
		assert.deepEqual(json, {inner: 'job of GET', outer: 'request', log: ['disposed job of GET']})
		await sees({log: ['disposed job of GET', 'disposed request']})
	})

	it('gives up on work through runUntil', async ({request, sees, release, ended}) => {
		assertReply(await request('/gives-up'), {status: 503, text: 'gave up'})
		await sees({disposed: []})
		await release()
		await ended({status: 503, aborted: false}, {disposed: [{status: 503, aborted: true}], aborts: 1})
	})

	it('disposes before the reply begins', async ({open, sees, release, ended}) => {
		const opened = open('/whole?dispose=wait')
		let hasBegun = false
		const received = receive(opened).finally(() => {
			hasBegun = true
		})
		await sees({disposed: [good], done: []})
		assert.equal(hasBegun, false)
		await release()
		await (await received).has('whole')
		await ended(good)
	})

	it('answers 500 if dispose fails', async ({request, ended}) => {
		assert.equal((await request('/whole?dispose=fail')).json.status, 500)
		await ended({status: 500, aborted: false, error: 'dispose failed'}, {disposed: [good], errors: ['dispose failed']})
	})

	for (const [name, query] of Object.entries({'a stream': '', 'a stream with a Content-Length': '&length=13'})) {
		it(`cuts ${name} if dispose fails`, async ({request, sees}) => {
			await assert.rejects(request(`/stream/node/slow?dispose=fail${query}`))
			const done = [{status: 200, aborted: true, error: 'dispose failed'}]
			await sees({disposed: [good], done, errors: ['dispose failed']})
		})
	}

	it('commits before the head of a Response whose body is at hand', async ({request}) => {
		assertReply(await request('/creates?dispose=fail', {method: 'POST'}), {status: 500})
	})

	it('gives no whole response if one commit succeeds and another fails', async ({request}) => {
		await assert.rejects(request('/two-commits?dispose=fail'))
	})

	it('runs afterCommit as a job, which can be the first to read the body', async ({request, sees, release}) => {
		const init = {body: 'x'.repeat(90_000), headers: {'content-type': 'text/plain'}}
		assertReply(await request('/accepts', init), {status: 202})
		await sees({disposed: [{status: 202, aborted: false}], log: ['waiting']})
		await release()
		await sees({log: ['waiting', 90_000], errors: []})
	})

	it('replies without waiting for the promise of waitUntil, which goes on', async ({request, sees, release}) => {
		assertReply(await request('/later/promise'), {status: 200, text: 'sent'})
		await sees({log: []})
		await release()
		await sees({log: ['finished'], errors: []})
	})

	it('runs the function of waitUntil after the reply, with contexts of its own', async ({request, sees, release}) => {
		assertReply(await request('/later/function'), {status: 200, text: 'sent'})
		await sees({log: ['disposed request', 'waiting']})
		await release()
		await sees({log: ['disposed request', 'waiting', 'disposed work'], errors: []})
	})

	it('reports the failures of waitUntil', async ({request, sees}) => {
		assertReply(await request('/later/failures'), {status: 200, text: 'sent'})
		await sees({errors: ['promise failed', 'function failed']})
	})

	it("gives a Worker's bindings through getEnv, and nothing elsewhere", async ({request}) => {
		assertReply(await request('/env'), {status: 200, text: JSON.stringify({env: traits.env})})
	})
}
