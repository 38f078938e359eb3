// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the texts imitate code
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getQuery, setHtml} from 'dx-server'
import {html, unsafeHtml} from 'dx-server/view'
import {start} from '../../support/server.ts'

test('values are escaped, and nested templates only once', () => {
	const item = text => html`<li title="${text}">${text}</li>`
	const escaped = '&lt;b&gt; &amp; &quot;x&#39;'
	assert.equal(String(html`<ul>${[item(`<b> & "x'`)]}</ul>`), `<ul><li title="${escaped}">${escaped}</li></ul>`)
})

test('each kind of value has its text', () => {
	assert.equal(
		String(html`${0}|${1n}|${true}|${false}|${null}|${undefined}|${['<', ['>'], new Set([1])]}`),
		'0|1|true||||&lt;&gt;1',
	)
	assert.equal(String(html`${new URL('http://localhost/?a&b')}|${Buffer.from('<')}`), 'http://localhost/?a&amp;b|&lt;')
	assert.equal(String(html`${unsafeHtml('<hr>')}${{toHtml: () => '<br>'}}`), '<hr><br>')
	assert.equal(JSON.stringify({part: html`<p>${'<'}`}), '{"part":"<p>&lt;"}')
})

test('text after a comment, a script or a quoted > is plain text again', () => {
	const page = html`<!-- <a " -->${'a b'}<script>1 <x</script>${'a b'}<a title=">" ${'hidden'}>1 < 2 ${'a b'}`
	assert.equal(String(page), '<!-- <a " -->a b<script>1 <x</script>a b<a title=">" hidden>1 < 2 a b')
})

test('mistakes throw where they are made', () => {
	assert.throws(() => html`${Promise.resolve('a')}`, /await/)
	assert.throws(() => html`${() => 'a'}`, /a function/)
	assert.throws(() => html('<p>'), /template tag/)
	assert.throws(() => html`C:\users`, /backslash/)
	assert.throws(() => unsafeHtml(undefined), {code: 'DX_BAD_ARGUMENT'})
})

test('a template goes straight into setHtml, and a query cannot pose as one', async t => {
	const server = await start(t, async () => setHtml(html`<p>${(await getQuery()).name}</p>`))
	const {text, headers} = await server.request('/?name=%3Cb%3E')
	assert.deepEqual([text, headers['content-type']], ['<p>&lt;b&gt;</p>', 'text/html; charset=utf-8'])
	assert.equal((await server.request('/?name[toHtml]=%3Cb%3E&name[toString]=x')).text, '<p>[object Object]</p>')
})
