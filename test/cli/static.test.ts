import assert from 'node:assert/strict'
import {test} from 'node:test'
import {useBuiltPackage} from './support.ts'

const project = useBuiltPackage()
const site = {'site/index.html': 'home', 'site/app.js': 'code', 'site/.env': 'hidden'}
const asBrowser = {headers: {accept: 'text/html'}}

test('serves a folder on loopback, with nothing installed there', async t => {
	const running = await project(t, site, {installed: false}).serve(['static', 'site'])
	assert.match(running.url, /^http:\/\/127\.0\.0\.1:/)
	assert.equal((await running.request()).text, 'home')
	assert.equal((await running.request('/app.js', {headers: {range: 'bytes=0-1'}})).text, 'co')
	assert.equal((await running.request('/.env')).status, 404)
	assert.equal((await running.request('/notes/7', asBrowser)).status, 404)
	await running.printed(/GET \/notes\/7 404/)
})

test('--spa answers navigations with the page, and --host is heeded', async t => {
	const {url, request} = await project(t, site).serve(['static', 'site', '--spa', '--host', '127.0.0.2'])
	assert.match(url, /^http:\/\/127\.0\.0\.2:/)
	assert.equal((await request('/notes/7', asBrowser)).text, 'home')
	assert.equal((await request('/missing.js')).status, 404)
})

test('a missing folder or page exits with 1', async t => {
	const {finish} = project(t, site)
	for (const [argument, advice] of [
		['nope', /no folder .*nope/],
		['--spa', /needs an index\.html/],
	]) {
		const {code, output} = await finish('static', argument)
		assert.equal(code, 1)
		assert.match(output, advice)
	}
})
