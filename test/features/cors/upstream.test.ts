import assert from 'node:assert/strict'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {chain, connectMiddlewares, router, setBuffer, setHeader, setResponse, setText, takeRes} from 'dx-server'
import {cache} from 'dx-server/cache'
import {cors} from 'dx-server/cors'
import {fromFetch} from 'dx-server/fetch'
import {createProxyMiddleware} from 'http-proxy-middleware'
import {listen, start} from '../../support/server.ts'

const origin = 'https://app.example.com'
const names = ['allow-origin', 'allow-credentials', 'expose-headers'].map(name => `access-control-${name}`)
const theirs = {[names[0]]: '*', [names[1]]: 'true', [names[2]]: '*'}

async function policyFor({request}, from, path = '/') {
	const {headers} = await request(path, {headers: {origin: from}})
	return names.map(name => headers[name])
}

const ways = {
	setResponse: url => async () => setResponse(await fetch(url)),
	'its Headers': url => async () => setBuffer(Buffer.from('a'), {headers: (await fetch(url)).headers}),
	fromFetch: url => fromFetch(() => fetch(url)),
	'a proxy middleware': target => connectMiddlewares(createProxyMiddleware({target})),
}
for (const [name, passOn] of Object.entries(ways)) {
	test(`an upstream's policy does not replace ours through ${name}`, async t => {
		const upstream = await listen(
			t,
			createServer((_req, res) => res.writeHead(200, {...theirs, 'Content-Length': 1}).end('a')),
		)
		for (const between of [chain(), cache({ttl: 60_000})]) {
			const server = await start(t, chain(cors({origin, exposeHeaders: ['ETag']}), between, passOn(upstream.url)))
			assert.deepEqual(await policyFor(server, origin), [origin, undefined, 'ETag'])
			assert.deepEqual(await policyFor(server, 'https://other.example'), [undefined, undefined, undefined])
		}
		assert.deepEqual(await policyFor(await start(t, passOn(upstream.url)), origin), ['*', 'true', '*'])
	})
}

test('a route can still have a policy of its own', async t => {
	const routes = router.get({
		'/step': [cors({origin: '*'}), () => setResponse(new Response('a', {headers: {[names[0]]: origin}}))],
		'/header': () => setHeader(names[0], '*') ?? setText('a'),
		'/option': () => setText('a', {headers: {[names[0]]: '*'}}),
	})
	const server = await start(t, chain(cors({origin}), routes))
	for (const path of ['/step', '/header', '/option']) {
		assert.equal((await policyFor(server, 'https://other.example', path))[0], '*')
	}
})

test('the later of two policies holds for a reply that other code writes', async t => {
	const write = () => takeRes().end('a')
	for (const between of [chain(), cache({ttl: 60_000})]) {
		const server = await start(t, chain(cors({origin}), between, cors({origin: '*'}), write))
		for (const _ of [1, 2]) assert.equal((await policyFor(server, 'https://other.example'))[0], '*')
	}
})
