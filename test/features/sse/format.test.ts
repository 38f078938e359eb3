import assert from 'node:assert/strict'
import {Readable} from 'node:stream'
import {test} from 'node:test'
import {setSse} from 'dx-server/sse'
import {start} from '../../support/server.ts'

test('each field is spelled as the standard says', async t => {
	const events = [
		{data: 'one\r\ntwo\rthree\n'},
		{event: 'note', id: 0, retry: 500, data: {text: 'a\r\nb'}},
		{event: 'refresh'},
		{data: null},
		{id: 'only'},
	]
	const server = await start(t, () => setSse(events, {headers: {'X-Feed': 'notes'}}))
	const {text, headers} = await server.request()
	assert.deepEqual(text.split('\n\n'), [
		'data: one\ndata: two\ndata: three\ndata: ',
		'event: note\nid: 0\nretry: 500\ndata: {"text":"a\\r\\nb"}',
		'event: refresh\ndata: ',
		'data: null',
		'id: only',
		'',
	])
	assert.equal(headers['content-type'], 'text/event-stream; charset=utf-8')
	assert.equal(headers['cache-control'], 'no-cache, no-transform')
	assert.equal(headers['x-feed'], 'notes')
})

async function* one() {
	yield {data: 1}
}
const sources = {
	'a generator': () => one(),
	'a Node stream': () => Readable.from(one()),
	'a web stream': () => ReadableStream.from(one()),
	'a generator function': () => one,
	'an async function': () => async () => one(),
}
for (const [name, make] of Object.entries(sources)) {
	test(`${name} can be the source`, async t => {
		const server = await start(t, () => setSse(make()))
		assert.equal((await server.request()).text, 'data: 1\n\n')
	})
}

test('what cannot be an event cuts the stream, and is reported', async t => {
	const bad = [
		{event: 'a\ndata: forged', data: ''},
		{id: 'a\rretry: 1', data: ''},
		{id: 'a\0', data: ''},
		{retry: '1\ndata: forged'},
		{id: 1, text: 'a message that was not wrapped'},
		{data: () => {}},
		'text',
		undefined,
	]
	let event
	const server = await start(t, () => setSse([event]))
	for (event of bad) await assert.rejects(server.request())
	assert.deepEqual(
		server.errors.map(error => error.code),
		bad.map(() => 'DX_BAD_EVENT'),
	)
})

test('a wrong argument throws at the call', async t => {
	const calls = [
		() => setSse('text'),
		() => setSse({data: 1}),
		() => setSse(Promise.resolve([])),
		() => setSse([], {heartbeat: '5s'}),
	]
	const server = await start(t, () => calls.shift()())
	while (calls.length > 0) assert.equal((await server.request()).status, 500)
	assert.deepEqual(
		server.errors.map(error => error.code),
		['DX_BAD_BODY', 'DX_BAD_BODY', 'DX_BAD_BODY', 'DX_BAD_OPTION'],
	)
})
