import assert from 'node:assert/strict'
import {createHash, randomBytes} from 'node:crypto'
import {brotliCompressSync, gzipSync} from 'node:zlib'
import {assertReply, receive} from './visit.ts'

const typed = (type, more) => ({'content-type': type, ...more})
const jsonPost = {method: 'POST', headers: typed('application/json')}

function assertRefused({status, text}, expected) {
	assert.deepEqual([status, JSON.parse(text).code], expected)
}

async function whole(opened) {
	const reply = await receive(opened)
	await reply.isWhole
	return reply
}

export function bodies({it}) {
	it('reads a body with each getter', async ({request}) => {
		const bytes = Buffer.from([0, 255, 128])
		for (const [getter, type, body, expected] of [
			['json', 'application/json', '{"a":"世界"}', {value: {a: '世界'}}],
			['form', 'application/x-www-form-urlencoded', 'a=%C3%A9+b&c[d]=1', {value: {a: 'é b', c: {d: '1'}}}],
			['text', 'text/plain', 'héllo 🌍', {value: 'héllo 🌍'}],
			['text', 'text/plain; charset=iso-8859-1', Buffer.from('é', 'latin1'), {value: 'é'}],
			['raw', 'application/octet-stream', bytes, {hex: '00ff80'}],
			['buffer', 'image/png', bytes, {hex: '00ff80'}],
			['json', 'text/plain', '{}', {}],
		]) {
			assert.deepEqual((await request(`/body/${getter}`, {body, headers: typed(type)})).json, expected, type)
		}
	})

	it('shares a body between getters', async ({request}) => {
		assert.deepEqual((await request('/body-twice', {json: {a: 1}})).json, [{a: 1}, '{"a":1}'])
	})

	it('gives nothing for an empty body', async ({request}) => {
		assertReply(await request('/body/json', jsonPost), {status: 200, text: '{}'})
	})

	it('refuses broken JSON and broken gzip', async ({request}) => {
		assertRefused(await request('/body/json', {...jsonPost, body: '{'}), [400, 'DX_BAD_JSON'])
		const headers = typed('application/json', {'content-encoding': 'gzip'})
		assertRefused(await request('/body/json', {body: 'no gzip', headers}), [400, 'DX_BAD_ENCODING'])
	})

	it('reads a chunked body that is split inside a character', async ({open}) => {
		const opened = open('/body/json', jsonPost)
		const bytes = Buffer.from('"世界"')
		opened.request.write(bytes.subarray(0, 2))
		opened.request.end(bytes.subarray(2))
		assertReply(await whole(opened), {status: 200, text: '{"value":"世界"}'})
	})

	for (const [encoding, deflate] of Object.entries({gzip: gzipSync, br: brotliCompressSync})) {
		it(`inflates a ${encoding} body, within the limit`, async ({request}) => {
			const headers = typed('text/plain', {'content-encoding': encoding})
			assert.deepEqual((await request('/body/text', {body: deflate('héllo'), headers})).json, {value: 'héllo'})
			const body = deflate('x'.repeat(102_401))
			assertRefused(await request('/body/text', {body, headers}), [413, 'DX_BODY_TOO_LARGE'])
		})
	}

	it('takes a body of just the limit', async ({request}) => {
		const body = 'x'.repeat(102_400)
		assert.deepEqual((await request('/body/text', {body, headers: typed('text/plain')})).json, {value: body})
	})

	it('answers 413 by the length, before the body has come', async ({open}) => {
		const opened = open('/body/json', {
			method: 'POST',
			headers: typed('application/json', {'content-length': '102401'}),
		})
		opened.request.write('"')
		assertRefused(await whole(opened), [413, 'DX_BODY_TOO_LARGE'])
	})

	it('answers 413 by the count, before the body has ended', async ({open}) => {
		const opened = open('/body/json', jsonPost)
		opened.request.write(' '.repeat(102_401))
		assertRefused(await whole(opened), [413, 'DX_BODY_TOO_LARGE'])
	})

	it('streams a body through getBodyStream', async ({request}) => {
		const body = randomBytes(1_000_000)
		assertReply(await request('/body-stream', {body}), {text: createHash('sha256').update(body).digest('hex')})
	})
}
