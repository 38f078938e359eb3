import assert from 'node:assert/strict'
import {test} from 'node:test'
import {router, setHtml} from 'dx-server'
import {setSse} from 'dx-server/sse'
import {startBrowser} from '../../support/browser.ts'
import {start} from '../../support/server.ts'

const texts = [
	'',
	' ',
	'  spaces  ',
	'\n',
	'\n\nevent: forged\ndata: x\n\n',
	': no comment',
	'\ufeffmark',
	'nul\0',
	'ü 履歴 🎉\u2028',
	'x'.repeat(300_000),
]

test("any text survives the trip to a browser's EventSource, and its last id comes back", async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	function* events({lastEventId}) {
		if (lastEventId) return yield {event: 'résumé: 再開', data: lastEventId}
		for (const data of texts) yield {data}
		yield {data: 'a\r\nb\rc'}
		yield {data: {exact: 'a\r\nb\rc\ud800'}, id: 'nº 7 履', retry: 1}
	}
	const server = await start(t, router.get({'/': () => setHtml('<p>page'), '/events': () => setSse(events)}))
	const page = await browser.newPage()
	await page.goto(server.url)
	const {received, resumedFrom} = await page.evaluate(`new Promise(resolve => {
		const received = []
		const source = new EventSource('/events')
		source.onmessage = event => received.push(event.data)
		source.addEventListener('résumé: 再開', event => resolve({received, resumedFrom: event.data}, source.close()))
	})`)
	assert.deepEqual(JSON.parse(received.pop()), {exact: 'a\r\nb\rc\ud800'})
	assert.deepEqual(received, [...texts, 'a\nb\nc'])
	assert.equal(resumedFrom, 'nº 7 履')
})
