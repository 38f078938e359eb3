import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {test} from 'node:test'
import {gunzipSync} from 'node:zlib'
import {appendHeader, chain, setBuffer, setEmpty, setHeader, setJson, setText} from 'dx-server'
import {compress} from 'dx-server/compress'
import {toLambda} from 'dx-server/lambda'
import {eventOf, formats, replyOf} from './events.ts'

const withCookies = lines => () => {
	for (const line of lines) appendHeader('Set-Cookie', line)
	setEmpty()
}

test('each sender gets the fields that it takes', async () => {
	const handler = toLambda(() => setJson({a: 1}, {status: 201}), {jsonBeautify: true, disableEtag: true})
	const always = ['statusCode', 'body', 'isBase64Encoded']
	for (const [format, fields] of Object.entries({
		v1: ['multiValueHeaders'],
		v2: ['headers', 'cookies'],
		alb: ['headers', 'statusDescription'],
		albMulti: ['multiValueHeaders', 'statusDescription'],
	})) {
		const result = await handler(eventOf(format))
		assert.deepEqual(Object.keys(result).sort(), [...always, ...fields].sort())
		assert.equal(result.statusDescription ?? '201 Created', '201 Created')
		assert.match(result.body, /^\{\n/)
		for (const name of ['etag', 'connection', 'transfer-encoding']) assert.ok(!replyOf(result).headers.has(name))
	}
})

for (const format of formats) {
	const send = async (app, parts) => replyOf(await toLambda(app)(eventOf(format, parts)))

	test(`${format}: every cookie is kept`, async () => {
		const lines = Array.from({length: 40}, (_, index) => `c${index}=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT`)
		assert.deepEqual((await send(withCookies(lines))).headers.getSetCookie(), lines)
	})

	test(`${format}: the bytes decide what is binary`, async () => {
		for (const [bytes, type, isBinary] of [
			[Buffer.from('é☃\r\n'), 'application/x-unknown', false],
			[Buffer.from('\ufeffa,b'), 'text/csv', false],
			[Buffer.from('café', 'latin1'), 'text/plain; charset=iso-8859-1', true],
			[Buffer.from('text', 'utf16le'), 'text/plain; charset=utf-16le', true],
			[randomBytes(90_000), 'text/html', true],
		]) {
			const reply = await send(() => {
				setHeader('Content-Type', type)
				setBuffer(bytes)
			})
			assert.ok(reply.bytes.equals(bytes), type)
			assert.equal(reply.isBase64Encoded, isBinary, type)
		}
	})

	test(`${format}: an encoded reply is binary, whatever the encoding`, async () => {
		const text = 'again '.repeat(1000)
		const app = chain(compress(), () => setText(text))
		assert.equal(String(gunzipSync((await send(app, {headers: {'accept-encoding': 'gzip'}})).bytes)), text)
		const unknown = await send(() => {
			setHeader('Content-Encoding', 'x-new')
			setText('abc')
		})
		assert.deepEqual([unknown.isBase64Encoded, String(unknown.bytes)], [true, 'abc'])
	})

	test(`${format}: HEAD, 204 and 304 have no body`, async () => {
		const app = () => setText('hello')
		const head = await send(app, {method: 'HEAD'})
		assert.equal(head.headers.get('content-length'), '5')
		const replies = [
			head,
			await send(() => setEmpty({status: 204})),
			await send(app, {headers: {'if-none-match': head.headers.get('etag')}}),
			await send(app, {method: 'HEAD', path: '/..'}),
		]
		assert.deepEqual(
			replies.map(({status, bytes}) => `${status} ${bytes.length}`),
			['200 0', '204 0', '304 0', '400 0'],
		)
	})
}

test('ALB: more cookies than the name has spellings are an error, not a loss', async () => {
	const lines = Array.from({length: 513}, (_, index) => `c${index}=1`)
	const codes = []
	const send = list => toLambda(withCookies(list), {onError: ({code}) => codes.push(code)})(eventOf('alb'))
	assert.equal(replyOf(await send(lines.slice(1))).headers.getSetCookie().length, 512)
	assert.deepEqual([(await send(lines)).statusCode, codes], [500, ['DX_REPLY_TOO_LARGE']])
})
