import assert from 'node:assert/strict'
import {utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {chainStatic, setFile} from 'dx-server'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

const [inMemory, hashed, huge] = [100, 200_000, 9_000_000]

function build(root, size, lastByte, time = new Date('2020-01-01')) {
	writeFileSync(join(root, 'app.js'), Buffer.alloc(size, 'a').fill(lastByte, size - 1))
	utimesSync(join(root, 'app.js'), time, time)
	return root
}

for (const size of [inMemory, hashed, huge]) {
	test(`a file of ${size} bytes that is replaced by one of the same size and time is sent anew`, async t => {
		const root = build(folderWith(t), size, '1')
		const {request} = await start(t, chainStatic('/', {root}))
		// What is known of a file is kept only once it is two seconds old.
		t.mock.timers.enable({apis: ['Date'], now: Date.now() + 2100})
		const old = (await request('/app.js')).headers
		const headers = {'if-none-match': old.etag, 'if-modified-since': old['last-modified']}
		assert.equal((await request('/app.js', {headers})).status, 304)
		build(root, size, '2')
		const anew = await request('/app.js', {headers})
		assert.deepEqual([anew.status, anew.text.at(-1)], [200, '2'])
		assert.equal((await request('/app.js', {headers: {range: 'bytes=5-', 'if-range': old.etag}})).status, 200)
	})
}

test('servers that each have a copy of a file agree on its tag', async t => {
	for (const size of [inMemory, hashed]) {
		const tags = []
		for (const time of [new Date('2020-01-01'), new Date()]) {
			const {request} = await start(t, chainStatic('/', {root: build(folderWith(t), size, '1', time)}))
			tags.push((await request('/app.js', {method: 'HEAD'})).headers.etag)
		}
		assert.match(tags[0], /^"/)
		assert.equal(tags[0], tags[1])
	}
})

test('the times that package tools give to all files are no validators', async t => {
	for (const time of ['1970-01-01T00:00:01Z', '1980-01-01', '1985-10-26T08:15Z', '2000-01-01'].map(
		at => new Date(at),
	)) {
		const {request} = await start(t, chainStatic('/', {root: build(folderWith(t), inMemory, '1', time)}))
		const {status, headers} = await request('/app.js', {headers: {'if-modified-since': time.toUTCString()}})
		assert.deepEqual([status, headers['last-modified']], [200, undefined])
	}
})

eachTransport(transport => {
	for (const size of [inMemory, hashed]) {
		test(`ranges and conditions on ${size} bytes are as RFC 9110 says`, async t => {
			const {request} = await start(t, chainStatic('/', {root: build(folderWith(t), size, '1')}), transport)
			const {etag, 'last-modified': date} = (await request('/app.js')).headers
			const range = 'bytes=0-9'
			const cases = [
				[206, size, {range: `bytes=-${size + 400}`}],
				[206, size, {range: `bytes=-${'9'.repeat(400)}`}],
				[206, 10, {range: 'bytes=-10'}],
				[206, 10, {range: 'Bytes=0-9'}],
				[200, size, {range: 'items=0-9'}],
				[206, 10, {range, 'if-range': etag}],
				[206, 10, {range, 'if-range': date}],
				[200, size, {range, 'if-range': `W/${etag}`}],
				[200, size, {range, 'if-range': new Date().toUTCString()}],
				[200, size, {'if-match': etag}],
				[412, undefined, {'if-match': `W/${etag}`}],
				[416, undefined, {range: 'bytes=-0'}],
			]
			for (const [status, length, headers] of cases) {
				const reply = await request('/app.js', {headers})
				assert.deepEqual([reply.status, length && reply.bytes.length], [status, length], JSON.stringify(headers))
			}
			const head = await request('/app.js', {method: 'HEAD', headers: {range}})
			assert.deepEqual([head.status, head.headers['content-length']], [200, String(size)])
		})
	}
})

test('a long suffix is of the part that start and end choose, and an empty file has no ranges', async t => {
	const root = folderWith(t, {digits: '0123456789', empty: ''})
	const ask = async (name, options, headers) =>
		(await start(t, () => setFile(name, {root, ...options}))).request('/', {headers})
	const part = await ask('digits', {start: 2, end: 4}, {range: 'bytes=-5'})
	assert.deepEqual([part.text, part.headers['content-range']], ['234', 'bytes 0-2/3'])
	assert.equal((await ask('empty', {}, {range: 'bytes=-5'})).status, 200)
	assert.equal((await ask('digits', {headers: {ETag: 'W/"a"'}}, {range: 'bytes=0-1', 'if-range': 'W/"a"'})).status, 200)
	const bare = await ask('digits', {etag: false, lastModified: false}, {'if-match': '*'})
	assert.deepEqual([bare.status, bare.headers.etag, bare.headers['last-modified']], [200, undefined, undefined])
})
