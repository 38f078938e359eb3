import assert from 'node:assert/strict'
import {createRequire} from 'node:module'
import {test} from 'node:test'
import {registerInstrumentations} from '@opentelemetry/instrumentation'
import {HttpInstrumentation} from '@opentelemetry/instrumentation-http'
import {declareTests, serverSpans, startTraced} from './suite.ts'

const instrumentation = new HttpInstrumentation({
	disableOutgoingRequestInstrumentation: true,
	ignoreIncomingRequestHook: req => req.url === '/ignored',
})
registerInstrumentations({instrumentations: [instrumentation]})
// The instrumentation patches the module when it is required.
createRequire(import.meta.url)('node:http')

declareTests('@opentelemetry/instrumentation-http')

test('a request that the instrumentation ignores gets no span and no trace id', async t => {
	const {request, line} = await startTraced(t)
	const before = serverSpans().length
	await request('/ignored')
	assert.deepEqual([(await line()).trace_id, serverSpans().length], [undefined, before])
})
