import assert from 'node:assert/strict'
import {assertReply, good, receive} from './visit.ts'

export function withoutNode({it}) {
	it('answers 500 to getRes, and reports that it needs Node', async ({request, sees}) => {
		assertReply(await request('/res/write'), {status: 500})
		await sees({errors: ['DX_NEEDS_NODE']})
	})
}

export function withNode({it}) {
	it('gives req, with its body', async ({request, withId}) => {
		const {json} = await request('/req', {body: 'héllo', headers: {'x-sent': 'yes'}})
		assert.deepEqual(json, {method: 'POST', url: withId('/req'), sent: 'yes', body: 'héllo'})
	})

	it('shares headers between res and the setters', async ({request, ended}) => {
		const headers = {'x-before': 'setter', 'x-after': 'res saw setter'}
		assertReply(await request('/res/header'), {...headers, text: '"from a setter"'})
		await ended(good)
	})

	it('sends what is written to res', async ({request, ended}) => {
		assertReply(await request('/res/write'), {status: 201, 'content-type': 'text/plain', text: 'one two'})
		await ended({status: 201, aborted: false})
	})

	it('stays open after takeRes', async ({open, sees, release, ended}) => {
		const reply = await receive(open('/res/take'))
		await reply.has('one ')
		await sees({disposed: [], done: []})
		await release()
		assert.deepEqual([await reply.isWhole, reply.text], [true, 'one two'])
		await ended(good)
	})

	it('notices a client that leaves after takeRes', async ({open, ended}) => {
		const opened = open('/res/take')
		await (await receive(opened)).has('one ')
		opened.leave()
		await ended({status: 200, aborted: true})
	})

	it('serves static files, with ranges and validators', async ({request}) => {
		const get = headers => request('/static/digits.txt', {headers})
		const file = await get({})
		assertReply(file, {status: 200, 'content-type': 'text/plain; charset=utf-8', text: '0123456789\n'})
		assertReply(await get({range: 'bytes=2-4'}), {status: 206, 'content-range': 'bytes 2-4/11', text: '234'})
		assertReply(await get({'if-none-match': file.headers.etag}), {status: 304, text: ''})
		assertReply(await request('/static/missing.txt'), {status: 404})
	})
}
