import assert from 'node:assert/strict'
import {text} from 'node:stream/consumers'
import {test} from 'node:test'
import {getHeapSnapshot} from 'node:v8'
import {chain, setEmpty} from 'dx-server'
import {rateLimit} from 'dx-server/limits'
import {start} from '../../support/server.ts'

test('an address that is cut from a long header does not keep that header', async t => {
	const app = chain(rateLimit({limit: 1, window: 3_600_000}), () => setEmpty())
	const server = await start(t, app, {trustProxy: 1})
	const ask = index => {
		const headers = {'x-forwarded-for': `padding-${index}-${'x'.repeat(500)}, 203.100.113.${100 + index}`}
		return server.request('/', {headers})
	}
	for (let index = 0; index < 50; index++) await ask(index)
	const kept = new Set((await text(getHeapSnapshot())).match(/"padding-\d+-/g))
	assert.ok(kept.size < 10, `${kept.size} headers are kept`)
	assert.equal((await ask(0)).status, 429)
})
