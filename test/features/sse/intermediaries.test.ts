import assert from 'node:assert/strict'
import {test} from 'node:test'
import compression from 'compression'
import {chain, connectMiddlewares} from 'dx-server'
import {makeChannel} from 'dx-server/channel'
import {compress} from 'dx-server/compress'
import {setSse} from 'dx-server/sse'
import {start} from '../../support/server.ts'

const compressors = {
	'compress()': () => compress(),
	'the package compression': () => connectMiddlewares(compression({threshold: 0})),
}
// Without `no-transform` a compressor may take the stream, and must then flush each event.
const variants = {'by default': undefined, 'with another Cache-Control': {'Cache-Control': 'no-store'}}

for (const [name, makeStep] of Object.entries(compressors)) {
	for (const [variant, headers] of Object.entries(variants)) {
		test(`under ${name}, ${variant}, each event arrives at once`, async t => {
			const channel = makeChannel(t.name)
			const server = await start(
				t,
				chain(makeStep(), () => setSse(channel.subscribe(), {headers, heartbeat: 0})),
			)
			const response = await fetch(server.url, {headers: {'accept-encoding': 'gzip'}})
			const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
			for (const data of ['one', 'two', 'three']) {
				await channel.publish({data})
				assert.equal((await reader.read()).value, `data: ${data}\n\n`)
			}
			await reader.cancel()
		})
	}
}
