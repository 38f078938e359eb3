// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the texts imitate code
import assert from 'node:assert/strict'
import {test} from 'node:test'
import {getQuery, setHtml} from 'dx-server'
import {html} from 'dx-server/view'
import {startBrowser} from '../../support/browser.ts'
import {start} from '../../support/server.ts'

test("in Chromium, a user's text stays text in elements, attributes and scripts", async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	const server = await start(t, async () => {
		const {text} = await getQuery()
		setHtml(html`<p a="${text}" b='${text}' c=${text} d="${text}">${text}</p><textarea>${text}</textarea>
			<script>seen = ["${text}", '${text}', \`${text}\`, ${-1.5}]</script>`)
	})
	const page = await browser.newPage()
	for (const text of ['', 'x hidden=1', `"'\`><b>&amp;`, '</script></textarea><!--', '\\', '${1} é😀\u2028']) {
		await page.goto(`${server.url}/?text=${encodeURIComponent(text)}`)
		const found = await page.evaluate(`{
			const p = document.querySelector('p')
			;[...[...p.attributes].map(one => one.value), p.textContent, document.querySelector('textarea').value, ...seen]
		}`)
		assert.deepEqual(found, [...Array(9).fill(text), -1.5])
	}
})
