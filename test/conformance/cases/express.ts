import assert from 'node:assert/strict'
import {assertReply, cookiesOf, good} from './visit.ts'

const headers = {'x-caller': 'ada'}

export function express({it}) {
	it('runs connect middleware, which goes on or answers', async ({request}) => {
		assertReply(await request('/connect', {headers}), {status: 200, 'x-middleware': 'ran', text: '{"user":"ada"}'})
		assertReply(await request('/connect'), {status: 401, text: 'who?'})
	})

	it("runs an Express app with express.json(), in the request's scope", async ({request, ended}) => {
		const reply = await request('/express/notes/7', {json: {title: '世界'}, headers})
		assert.deepEqual(reply.json, {id: '7', body: {title: '世界'}, base: '/express', caller: 'ada'})
		assert.equal(cookiesOf(reply), 'a=1; b=2')
		await ended({status: 201, aborted: false})
	})

	it('goes on past an Express app that has no answer', async ({request, ended}) => {
		assertReply(await request('/express/behind'), {status: 200, text: '"behind"'})
		await ended(good)
	})

	it("passes on an error of Express's middleware", async ({request}) => {
		const broken = {body: '{', headers: {'content-type': 'application/json'}}
		assert.equal((await request('/express/notes/7', broken)).json.status, 400)
	})

	it("answers 500 in place of Express's reply if dispose fails", async ({request, sees}) => {
		assertReply(await request('/express/notes/7?dispose=fail', {json: {}}), {status: 500})
		await sees({errors: ['dispose failed']})
	})
}
