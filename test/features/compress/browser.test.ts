import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, setText} from 'dx-server'
import {compress} from 'dx-server/compress'
import {startBrowser} from '../../support/browser.ts'
import {start} from '../../support/server.ts'
import {encodings, text} from './support.ts'

test('Chromium reads each encoding, and revalidates it', async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	const page = await browser.newPage()
	for (const encoding of encodings) {
		const server = await start(
			t,
			chain(compress({encodings: [encoding]}), () => setText(text.repeat(5))),
		)
		assert.equal((await page.goto(server.url)).headers()['content-encoding'], encoding)
		await page.reload()
		assert.equal(await page.textContent('body'), text.repeat(5))
	}
})
