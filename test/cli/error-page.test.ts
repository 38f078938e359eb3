import assert from 'node:assert/strict'
import {test} from 'node:test'
import {startBrowser} from '../support/browser.ts'
import {useBuiltPackage} from './support.ts'

const project = useBuiltPackage()
const asBrowser = {accept: 'text/html'}

const files = {
	'secret.js': 'const hidden = "never shown"',
	'app.ts': `import {chain, getQuery, HttpError, makeDxContext, reportError, router, setHtml, setText} from 'dx-server'
import {compress} from 'dx-server/compress'
import {secureHeaders} from 'dx-server/security'

interface Note {
	title: string
}

function findNote(id: string): Note {
	throw new Error(\`no note <b>\${id}</b>\`, {cause: new TypeError('the pool is closed')})
}

const transaction = makeDxContext(() => 1, {dispose() { throw new Error('commit failed') }})

export const options = {host: '127.0.0.1'}
export default chain(secureHeaders(), compress({threshold: 0}), router.get({
	'/notes/:id': ({params}) => setText(findNote(params.id).title),
	'/silent'() {},
	'/commit': [transaction.chain(), () => setText('saved')],
	'/null'() { throw null },
	'/missing'() { throw new HttpError(404) },
	'/own'() { reportError(new Error('caught')); setHtml('own page', {status: 500}) },
	async '/echo'() { throw new Error(String((await getQuery()).text)) },
}))
`,
}

test('a browser sees the error, its cause, and the lines of TypeScript', async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	const running = await project(t, files).serve(['dev'])
	const page = await browser.newPage()
	assert.equal((await page.goto(`${running.url}/notes/7`)).status(), 500)
	assert.equal(await page.textContent('h1'), 'Errorno note <b>7</b>')
	assert.match(await page.textContent('h2'), /Caused by TypeError.*the pool is closed/)
	assert.match(await page.textContent('figcaption'), /^app\.ts:10 in findNote/)
	assert.match(await page.textContent('mark'), /^10\tthrow new Error/)
	assert.equal(await page.$eval('mark', mark => getComputedStyle(mark).display), 'block')
	await running.printed(/GET \/notes\/7: Error: no note/)
})

test('the page stands in for every uncaught 5xx and for nothing else', async t => {
	const {folder, serve} = project(t, files)
	const {request} = await serve(['dev'])
	const textOf = async (path, headers = {}) => (await request(path, {headers: {...asBrowser, ...headers}})).text
	assert.match(await textOf('/silent'), /DX_NO_REPLY/)
	assert.match(await textOf('/commit'), /<mark>.*commit failed/)
	assert.match(await textOf('/null'), /no Error<\/b>null/)
	assert.doesNotMatch(await textOf('/missing'), /Stack/)
	assert.equal(await textOf('/own'), 'own page')
	assert.equal((await request('/notes/7')).json.status, 500)
	for (const headers of [{host: 'tunnel.example'}, {'x-forwarded-for': '192.0.2.1'}]) {
		assert.doesNotMatch(await textOf('/notes/7', headers), /findNote/)
	}
	const text = encodeURIComponent(`x\n    at f (${folder}/secret.js:1:1)`)
	assert.doesNotMatch(await textOf(`/echo?text=${text}`), /never shown/)
})

test('start never shows it', async t => {
	const {request} = await project(t, files).serve(['start'], {NODE_ENV: 'development', DX_DEV_CHILD: '1'})
	const {status, text} = await request('/notes/7', {headers: asBrowser})
	assert.equal(status, 500)
	assert.doesNotMatch(text, /findNote|no note/)
})
