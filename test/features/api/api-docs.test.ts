import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getHeader, mount, router} from 'dx-server'
import {apiDocs, endpoint, openApi} from 'dx-server/api'
import {secureHeaders} from 'dx-server/security'
import {z} from 'zod'
import {startBrowser} from '../../support/browser.ts'
import {start} from '../../support/server.ts'

const info = {title: 'Notes </title><script>alert(1)</script>', version: '1'}
const order = {tags: ['a,b', 'c'], ids: [3, 4], lines: [{n: 1}, {n: 2}], page: {size: 5}}
const Order = z.object({
	tags: z.array(z.string()).meta({example: order.tags}),
	ids: z.array(z.int()).meta({example: order.ids}),
	lines: z.array(z.object({n: z.int()})).meta({example: order.lines}),
	page: z.object({size: z.int()}).meta({example: order.page}),
})
const api = chain(
	router.put({
		'/notes/:id': endpoint(
			{
				operationId: 'save',
				params: z.object({id: z.int()}),
				query: z.object({notify: z.boolean().default(true)}),
				body: z.object({title: z.string()}),
			},
			({params, query, body}) => ({...params, ...query, ...body, token: getHeader('authorization')}),
		),
	}),
	router.post({
		'/photos': endpoint({operationId: 'upload', body: z.object({photo: z.file()})}, ({body}) => body.photo.text()),
		'/form': endpoint({operationId: 'form', body: Order, bodyTypes: ['form']}, ({body}) => body),
		'/multipart': endpoint({operationId: 'multipart', body: Order, bodyTypes: ['multipart']}, ({body}) => body),
	}),
)

test('the document is served, and does not list the routes of the docs', async t => {
	const app = chain(api, apiDocs(api, info))
	const server = await start(t, app)
	assert.deepEqual((await server.request('/docs/openapi.json')).json, openApi(app, info))
	assert.equal((await server.request('/docs/package.json')).status, 404)
})

test('swaggerFiles must hold the text of both files that the page needs', () => {
	const swaggerFiles = {'swagger-ui.css': '', 'swagger-ui-bundle.js': {}}
	assert.throws(() => apiDocs(api, {...info, swaggerFiles}), {code: 'DX_BAD_OPTION', message: /swaggerFiles/})
})

test('the page finds its files wherever it is, and its title stays text', async t => {
	const servers = [{url: '/'}]
	const docs = chain(apiDocs(api, info), mount('/:team/help', apiDocs(api, {...info, path: '/', servers})))
	const server = await start(t, docs)
	for (const path of ['/docs', '/docs/', '/DOCS?x=1', '/a%22b/help', '/a/help/']) {
		const {text} = await server.request(path)
		assert.ok(!text.includes('<script>alert'))
		const links = Array.from(text.matchAll(/(?:href|src)="([^"]*)"/g), ([, link]) => new URL(link, server.url + path))
		assert.equal(links.length, 4)
		for (const link of links) assert.equal((await server.request(link.pathname)).status, 200, link.href)
	}
	assert.deepEqual((await server.request('/a/help/openapi.json')).json.servers, servers)
})

test('"Try it out" works in Chromium, under a mount and a strict policy, with nothing from outside', async t => {
	const browser = await startBrowser(t)
	if (!browser) return
	const security = {securitySchemes: {token: {type: 'http', scheme: 'bearer'}}, security: [{token: []}]}
	const server = await start(t, chain(secureHeaders(), mount('/v1', api, apiDocs(api, {...info, ...security}))))
	const page = await browser.newPage()
	page.setDefaultTimeout(120_000)
	const origins = new Set()
	const faults = []
	page.on('request', request => origins.add(new URL(request.url()).origin))
	page.on('pageerror', error => faults.push(error.message))
	page.on('console', message => message.type() === 'error' && faults.push(message.text()))

	await page.goto(`http://127.0.0.1:${server.port}/v1/docs`)
	assert.equal(await page.title(), info.title)
	await page.getByRole('button', {name: 'Authorize', exact: true}).click()
	await page.locator('.auth-container input').fill('sesame')
	await page.locator('.auth-btn-wrapper .authorize').click()
	await page.locator('.close-modal').click()

	async function tryOut(id, fill) {
		const operation = page.locator(`#operations-default-${id}`)
		await operation.locator('.opblock-summary-control').click()
		await operation.getByRole('button', {name: 'Try it out'}).click()
		await fill(operation)
		await operation.getByRole('button', {name: 'Execute'}).click()
		return JSON.parse(await operation.locator('.live-responses-table .highlight-code code').innerText())
	}

	const saved = await tryOut('save', async operation => {
		await operation.locator('input[placeholder=id]').fill('7')
		await operation.locator('textarea').fill('{"title": "Köln"}')
	})
	assert.deepEqual(saved, {id: 7, notify: true, title: 'Köln', token: 'Bearer sesame'})
	const file = {name: 'photo.txt', mimeType: 'text/plain', buffer: Buffer.from('pixels')}
	assert.equal(await tryOut('upload', operation => operation.locator('input[type=file]').setInputFiles(file)), 'pixels')
	for (const id of ['form', 'multipart']) assert.deepEqual(await tryOut(id, () => {}), order)

	assert.deepEqual([...origins], [`http://127.0.0.1:${server.port}`])
	assert.deepEqual([faults, server.errors], [[], []])
})
