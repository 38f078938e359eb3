import assert from 'node:assert/strict'
import {test} from 'node:test'
import {HttpError, notModified, router, setJson, setNodeStream, setText} from 'dx-server'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

const [earlier, changed, later] = [1, 2, 3].map(day => new Date(Date.UTC(2024, 0, day)).toUTCString())

async function* chunks() {
	yield 'note'
}

const app = router.all({
	'/plain': () => setJson({a: 1}),
	'/own': () => setText('note', {headers: {ETag: '"a,b"', 'Last-Modified': changed}}),
	'/weak': () => setText('note', {headers: {ETag: 'W/"a"'}}),
	'/stream': () => notModified({etag: '7', lastModified: changed}) || setNodeStream(chunks()),
	'/missing': () => Promise.reject(new HttpError(404)),
})

eachTransport(transport => {
	test('a read of another version than the client asks for is a 412', async t => {
		const {request, errors} = await start(t, app, transport)
		const {etag} = (await request('/plain')).headers
		const cases = [
			[200, '/plain', {'if-match': `"old", ${etag}`}],
			[200, '/plain', {'if-match': '*'}],
			[412, '/plain', {'if-match': '"old"'}],
			[412, '/plain', {'if-match': `W/${etag}`}],
			[412, '/plain', {'if-match': '"old"', 'if-none-match': etag}],
			[304, '/plain', {'if-match': etag, 'if-none-match': etag}],
			[200, '/plain', {'if-unmodified-since': earlier}],
			[200, '/own', {'if-match': '"a,b"', 'if-unmodified-since': earlier}],
			[412, '/own', {'if-unmodified-since': earlier}],
			...[changed, later, 'no date'].map(date => [200, '/own', {'if-unmodified-since': date}]),
			[412, '/weak', {'if-match': 'W/"a"'}],
			[200, '/stream', {'if-match': '"7"'}],
			[412, '/stream', {'if-match': '"6"', 'if-none-match': '"7"'}],
			[412, '/stream', {'if-unmodified-since': earlier}],
			[404, '/missing', {'if-match': '"old"'}],
		]
		for (const [status, path, headers] of cases) {
			for (const method of ['GET', 'HEAD']) {
				assert.equal((await request(path, {method, headers})).status, status, `${path} ${JSON.stringify(headers)}`)
			}
		}
		const refused = await request('/plain', {headers: {'if-match': '"old"'}})
		assert.deepEqual([refused.json.status, refused.headers.etag, errors], [412, undefined, []])
	})

	test('a write that has happened is never said to have been refused', async t => {
		const {request} = await start(t, app, transport)
		for (const path of ['/plain', '/own', '/stream']) {
			assert.equal((await request(path, {method: 'PUT', headers: {'if-match': '"old"'}})).status, 200)
		}
	})
})
