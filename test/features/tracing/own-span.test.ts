import assert from 'node:assert/strict'
import {test} from 'node:test'
import {trace} from '@opentelemetry/api'
import {getSpan} from 'dx-server/tracing'
import {eachTransport} from '../../support/transports.ts'
import {declareTests, startTraced} from './suite.ts'

eachTransport(options => declareTests('dx-server', options), ['HTTP/1.1', 'HTTP/2'])

test('odd methods, hosts and trace headers are served, and the query is left out', async t => {
	const headers = {host: 'a b', traceparent: 'nonsense'}
	const {name, attributes} = await (await startTraced(t)).spanOf('/a?token=hush', {method: 'PROPFIND', headers})
	assert.deepEqual([name, attributes['http.request.method']], ['HTTP', '_OTHER'])
	assert.equal(attributes['http.response.status_code'], 404)
	assert.doesNotMatch(JSON.stringify(attributes), /hush/)
})

test('a span of the start-up is no parent of requests', async t => {
	const server = await trace.getTracer('app').startActiveSpan('start-up', () => startTraced(t))
	assert.equal((await server.spanOf('/')).parentSpanContext, undefined)
})

test('outside a request there is no span', () => {
	assert.equal(getSpan(), undefined)
})
