import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {test} from 'node:test'
import {chain, router, setHtml, setJson} from 'dx-server'
import {getFormData} from 'dx-server/upload'
import {startBrowser} from '../../support/browser.ts'
import {folderWith} from '../../support/files.ts'
import {findProgram, run} from '../../support/programs.ts'
import {start} from '../../support/server.ts'
import {boundary, bytesOf, closing, digest, echo, field, file, form, head, multipart, part} from './support.ts'

const latin1 = text => Buffer.from(text, 'latin1')
const plain = [['a', '1']]

const ordinary = {
	'a name in other scripts': [form(file('résumé 履歴.pdf', 'x')), [['file', 'résumé 履歴.pdf', 'x']]],
	'a path as a name': [
		form(file('../../x', '1'), file('C:\\Users\\a\\b.txt', '2'), file('..', '3')),
		[
			['file', 'x', '1'],
			['file', 'b.txt', '2'],
			['file', '', '3'],
		],
	],
	'a file input left blank': [form(file('', ''), field('a', '1'), file('', '')), plain],
	'an empty file': [form(file('empty', '')), [['file', 'empty', '']]],
	'quotes as browsers write them': [form(file('a %22b%22; 100%.txt', 'x')), [['file', 'a "b"; 100%.txt', 'x']]],
	'quotes as Go writes them': [form(file('a \\"b\\"', 'x')), [['file', 'a "b"', 'x']]],
	'names as .NET writes them': [
		form(
			part(`name="=?utf-8?B?w6k=?="; filename="=?utf-8?B?w6kudHh0?="; filename*=utf-8''%C3%A9.txt`, 'x'),
			part('name=a', '1'),
		),
		[['é', 'é.txt', 'x'], ...plain],
	],
	'a name in Latin-1': [form(part(latin1('name="f"; filename="Köln.txt"'), 'x')), [['f', 'Köln.txt', 'x']]],
	'bytes with no file name': [form(part('name="f"\r\nContent-Type: image/png', 'x')), [['f', '', 'x']]],
	'JSON as a field': [
		form(part('name="a"\r\nContent-Type: application/json\r\nContent-Transfer-Encoding: 8bit', '1')),
		plain,
	],
	'a field with a charset': [
		form(part('name="a"\r\nContent-Type: text/plain; charset=windows-1252', [0x80])),
		[['a', '€']],
	],
	'a _charset_ field': [
		form(field('_charset_', 'Shift_JIS'), field('a', [0x82, 0xa0])),
		[
			['_charset_', 'Shift_JIS'],
			['a', 'あ'],
		],
	],
	"the form's charset, a quoted boundary and capitals": [
		{
			...form(field('a', latin1('ö'))),
			headers: {'content-type': `Multipart/Form-Data; charset=ISO-8859-1; Boundary="${boundary}"`},
		},
		[['a', 'ö']],
	],
	'byte order marks': [
		form('\ufeff', field('a', '\ufeff1'), field('b', Buffer.from('\ufeffé', 'utf16le'))),
		[...plain, ['b', 'é']],
	],
	'line ends inside a value': [form(field('a', '\r\n1\n2\r--\r\n')), [['a', '\r\n1\n2\r--\r\n']]],
	'a preamble and an epilogue': [
		{headers: multipart, body: bytesOf('Hello\r\n', field('a', '1'), closing, 'Bye')},
		plain,
	],
	'no last line end': [{headers: multipart, body: bytesOf(field('a', '1'), closing.trim())}, plain],
	'other headers, and a folded one': [form(part('\r\n\tname="a"\r\nContent-MD5: x\r\n__proto__: y', '1')), plain],
	'a field named __proto__': [form(field('__proto__', '1')), [['__proto__', '1']]],
}

for (const [name, [sent, entries]] of Object.entries(ordinary)) {
	test(`reads ${name}`, async t => {
		const server = await start(t, echo())
		assert.deepEqual((await server.request('/', sent)).json, entries)
	})
}

const raw = (...pieces) => ({headers: multipart, body: bytesOf(...pieces)})
const typed = type => ({...form(field('a', '1')), headers: {'content-type': type}})
const faulty = {
	'no boundary': [typed('multipart/form-data'), 400, /names no boundary/],
	'another boundary': [typed('multipart/form-data; boundary=other'), 400, /does not begin with the boundary/],
	'a huge boundary': [typed(`multipart/form-data; boundary=${'x'.repeat(300)}`), 400, /longer than/],
	'LF for CRLF': [raw(String(form(field('a', '1')).body).replaceAll('\r\n', '\n')), 400, /CRLF/],
	'an indented first boundary': [form(' ', field('a', '1'), field('b', '2')), 400, /begin a line/],
	'a body cut in a file': [raw(head('name="f"; filename="f"'), 'abc'), 400, /ends before/],
	'a body cut in headers': [raw(field('a', '1'), `--${boundary}\r\nContent-`), 400, /ends before/],
	'headers with no end': [form(`--${boundary}\r\nContent-Disposition: form-data; name="a"\r\n`), 400, /empty line/],
	'a part with no disposition': [form(`--${boundary}\r\nContent-Type: text/plain\r\n\r\n1\r\n`), 400, /Disposition/],
	'a part with no name': [form(part('filename="a"', '1')), 400, /no name/],
	'text in an unnamed charset': [form(field('a', latin1('Köln'))), 400, /not valid utf-8/],
	'an unknown charset': [form(part('name="a"\r\nContent-Type: text/plain; charset=x', '1')), 415, /charset/],
	'base64 parts': [form(part('name="a"\r\nContent-Transfer-Encoding: base64', 'MQ==')), 415, /Transfer-Encoding/],
	'long headers': [form(field('n'.repeat(17_000), '1')), 413, /headers of a part/],
	'endless headers': [raw(`--${boundary}\r\n`, 'x'.repeat(300_000)), 413, /headers of a part/],
}

for (const [name, [sent, status, cause]] of Object.entries(faulty)) {
	test(`refuses ${name}, and says why`, async t => {
		const server = await start(t, echo())
		const reply = await server.request('/', sent)
		assert.equal(reply.status, status)
		assert.match(reply.json.detail, cause)
		assert.deepEqual(server.errors, [])
	})
}

test('preservePath keeps folders, but none that lead upwards', async t => {
	const server = await start(t, async () =>
		setJson((await getFormData({preservePath: true})).getAll('file').map(one => one.name)),
	)
	assert.deepEqual((await server.request('/', form(file('a/b/c.txt', ''), file('/../a\\..\\x', '')))).json, [
		'a/b/c.txt',
		'a/x',
	])
})

test('reads what curl sends', async t => {
	const curl = findProgram(t, 'curl')
	if (!curl) return
	const large = Buffer.alloc(2_000_000, 'ab\r\n--')
	const cwd = folderWith(t, {'é "1".bin': large})
	const server = await start(t, echo())
	const sending = run(t, curl, ['-sS', '--noproxy', '*', '-F', 'a=ü', '-F', 'f=@"é \\"1\\".bin"', server.url], {cwd})
	await sending.exited
	assert.deepEqual(JSON.parse(sending.output), [
		['a', 'ü'],
		['f', 'é "1".bin', digest(large)],
	])
})

test('reads what Chromium sends', async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	const inputs =
		'<textarea name="note"></textarea><input type="file" name="docs" multiple><input type="file" name="blank">'
	const server = await start(
		t,
		chain(
			router.get({
				'/': () => setHtml(`<form method="post" enctype="multipart/form-data">${inputs}<button>Send</button></form>`),
			}),
			router.post({'/': echo()}),
		),
	)
	const large = randomBytes(3_000_000)
	const page = await browser.newPage()
	await page.goto(server.url)
	await page.fill('textarea', 'Grüße\n😀')
	await page.setInputFiles('[name=docs]', [
		{name: 'résumé "履歴".pdf', mimeType: 'application/pdf', buffer: large},
		{name: 'b.txt', mimeType: 'text/plain', buffer: Buffer.from('b')},
	])
	await page.click('button')
	assert.deepEqual(JSON.parse(await page.textContent('pre')), [
		['note', 'Grüße\r\n😀'],
		['docs', 'résumé "履歴".pdf', digest(large)],
		['docs', 'b.txt', 'b'],
	])
})
