import assert from 'node:assert/strict'
import {assertReply} from './visit.ts'

export function requests({it, traits}) {
	it('gives the method, target, query and URL', async ({client}) => {
		const target = '/request/a%20b/%C3%A9?tag=a&tag=b&page%5Bsize%5D=5&q=%E4%B8%96+x'
		const query = {tag: ['a', 'b'], page: {size: '5'}, q: '世 x'}
		for (const method of ['GET', 'DELETE']) {
			const {json} = await client.request(target, {method})
			assert.deepEqual(json, {method, target, query, url: client.url + target, hasBody: false})
		}
		for (const method of ['POST', 'PUT', 'PATCH']) {
			const {json} = await client.request(target, {method, body: 'x'})
			assert.deepEqual([json.method, json.hasBody], [method, true])
		}
	})

	it('gives headers, and keeps changes made through getHeaders', async ({request}) => {
		const {json} = await request('/headers', {headers: {'X-Sent': 'a, b', 'x-kept': 'c', 'x-dropped': 'd'}})
		assert.deepEqual(json, {sent: 'a, b', listed: 'c', changed: 'changed'})
	})

	it("gives the client's address, and believes no header that a client could forge", async ({request}) => {
		const {json} = await request('/ip', {headers: {'x-forwarded-for': '192.0.2.1', 'cf-connecting-ip': '192.0.2.2'}})
		assert.deepEqual(json, {ip: traits.isBehindCloudflare ? '192.0.2.2' : '127.0.0.1'})
	})

	it('matches params, wildcards and patterns of version 6', async ({request}) => {
		const params = {
			'/notes/a%2Fb': {id: 'a/b'},
			'/notes/%C3%A9%2525': {id: 'é%25'},
			'/tree/a/b': {path: ['a', 'b']},
			'/v6/number/7': {id: '7'},
			'/v6/optional': {},
			'/v6/rest/a/b': {0: 'a/b'},
		}
		for (const path in params) assert.deepEqual((await request(path)).json, params[path], path)
		assertReply(await request('/v6/number/seven'), {status: 404})
	})

	it('runs routes under a mount', async ({request}) => {
		assert.deepEqual((await request('/teams/red/members/ada')).json, {
			params: {team: 'red', name: 'ada'},
			base: '/teams/red',
			path: '/members/ada',
			route: '/teams/:team/members/:name',
		})
	})

	it('answers 404, 405 and OPTIONS by itself', async ({request}) => {
		assertReply(await request('/missing'), {status: 404})
		assertReply(await request('/text', {method: 'DELETE'}), {status: 405, allow: 'GET, HEAD, OPTIONS'})
		assertReply(await request('/text', {method: 'OPTIONS'}), {status: 204, allow: 'GET, HEAD, OPTIONS'})
	})

	it('lets no route see a broken escape or ..', async ({request}) => {
		for (const path of ['/notes/%E0%A4%A', '/tree/a/..%2Fb'])
			assert.equal((await request(path)).json.code, 'DX_BAD_PATH')
		const {json} = await request('/tree/a/../b')
		if (traits.mayResolveDots && json.path) assert.deepEqual(json, {path: ['b']})
		else assert.equal(json.code, 'DX_BAD_PATH')
	})
}
