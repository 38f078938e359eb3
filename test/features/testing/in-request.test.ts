import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getHeader, getIp, getJson, getQuery, getText, HttpError, makeDxContext, setRedirect} from 'dx-server'
import {inRequest} from 'dx-server/testing'

test('getters read the made-up request', async () => {
	const read = async () => [getHeader('x-a'), getIp(), await getQuery(), await getJson()]
	const {result} = await inRequest(read, {url: '/a?b=1', headers: {'x-a': '2'}, json: [3], ip: '192.0.2.1'})
	assert.deepEqual(result, ['2', '192.0.2.1', {b: '1'}, [3]])
	assert.equal((await inRequest(() => getText(), {body: 'abc'})).result, 'abc')
	await assert.rejects(
		inRequest(() => getText(), {body: 'abc', bodyLimit: 2}),
		{status: 413},
	)
})

test('the response is what the setters made, and a redirect is not followed', async () => {
	const {response} = await inRequest(() => setRedirect('/login', 303))
	assert.deepEqual([response.status, response.headers.get('location')], [303, '/login'])
})

test('ctx.set replaces a context for that one request', async () => {
	const user = makeDxContext(() => 'real')
	const replaced = inRequest(() => {
		user.set('made up')
		return user()
	})
	const results = await Promise.all([replaced, inRequest(() => user())])
	assert.deepEqual(
		results.map(({result}) => result),
		['made up', 'real'],
	)
})

test('what the function throws is thrown after dispose has seen it, and is not printed', async t => {
	const printed = t.mock.method(console, 'error', () => {})
	for (const [error, status] of [
		[new Error('failed'), 500],
		[new HttpError(403), 403],
	]) {
		let outcome
		const work = makeDxContext(() => {}, {
			dispose(_, given) {
				outcome = given
			},
		})
		await assert.rejects(
			inRequest(() => work().then(() => Promise.reject(error))),
			thrown => thrown === error,
		)
		assert.deepEqual(outcome, {ok: status < 400, status, aborted: false, error})
	}
	assert.equal(printed.mock.callCount(), 0)
})

test('a request that never reaches the function is an error', async () => {
	await assert.rejects(
		inRequest(() => {}, {headers: {big: 'x'.repeat(20_000)}}),
		/status 431/,
	)
	await assert.rejects(inRequest('text'), {code: 'DX_BAD_ARGUMENT'})
})
