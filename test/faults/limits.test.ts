import assert from 'node:assert/strict'
import {test} from 'node:test'
import {brotliCompressSync, constants, gzipSync} from 'node:zlib'
import {startProcess} from '../support/programs.ts'

const typed = (type, body, headers) => ({body, headers: {'content-type': type, ...headers}})
const json = (body, encoding = 'identity') => typed('application/json', body, {'content-encoding': encoding})
const form = body => typed('application/x-www-form-urlencoded', body)
const multipart = parts => typed('multipart/form-data; boundary=b', `${parts}--b--\r\n`)
const part = (disposition, text) => `--b\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${text}\r\n`

test('input past each limit is refused by a server with a 256 MB heap, which lives on', async t => {
	const nodeFlags = ['--max-old-space-size=256']
	const {request} = await startProcess(t, 'test/faults/reading-server.ts', {nodeFlags})
	const spaces = Buffer.alloc(300_000_000, ' ')
	const gzipped = gzipSync(spaces, {level: 1})
	const cases = [
		['DX_BODY_TOO_LARGE', '/', json(spaces.subarray(0, 3_000_000))],
		['DX_BODY_TOO_LARGE', '/', json(gzipSync(gzipped), 'gzip, gzip')],
		['DX_BODY_TOO_LARGE', '/', json(brotliCompressSync(spaces, {params: {[constants.BROTLI_PARAM_QUALITY]: 2}}), 'br')],
		['DX_UNSUPPORTED_ENCODING', '/', json('1', 'gzip,'.repeat(2000))],
		['DX_TOO_DEEP', '/', json('['.repeat(50_000) + ']'.repeat(50_000))],
		['DX_BAD_JSON', '/', json('['.repeat(100_000))],
		['DX_TOO_DEEP', '/', form(`a${'[a]'.repeat(30_000)}=1`)],
		['DX_TOO_MANY_PARAMETERS', '/', form('a[]&'.repeat(25_000))],
		['DX_TOO_MANY_PARAMETERS', `/?${'a&'.repeat(7000)}`, {}],
		['DX_TOO_DEEP', `/?a${'[]'.repeat(7000)}`, {}],
		[413, '/', multipart(part('name="a"', '').repeat(40_000))],
		[413, '/', multipart(part('name="a"; filename="a"', 'a').repeat(40_000))],
		[413, '/', multipart(part('name="a"', 'a'.repeat(3_000_000)))],
		[431, `/${'a'.repeat(20_000)}`, {}],
	]
	for (const [refusal, path, init] of cases) {
		const reply = await request(path, init)
		assert.equal(typeof refusal === 'number' ? reply.status : reply.json.code, refusal)
	}
	assert.equal((await request('/?a[999999999]=1', form('a[length]=999999999&a[__proto_]=1'))).text, 'read')
})
