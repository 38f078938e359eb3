import assert from 'node:assert/strict'
import {test} from 'node:test'
import {Validator} from '@seriousme/openapi-schema-validator'
import {run, startProcess} from '../support/programs.ts'

test('the typed API example serves its client and a valid document', async t => {
	const server = await startProcess(t, 'examples/typed-api/server.ts')
	const client = run(t, process.execPath, ['--import=tsx', 'examples/typed-api/client.ts', server.url])
	assert.equal((await client.exited).code, 0, client.output)
	assert.match(client.output, /Added note 1 at \d{4}-.*\nAt home: Water the plants\nNow there is no note 1\n/)
	assert.match(client.output, /Refused: body\.title: /)

	const {json, headers} = await server.request('/api/notes', {json: {title: 'Rest'}})
	assert.deepEqual([Object.keys(json), headers.location], [['id', 'title', 'tags', 'created'], '/api/notes/2'])
	assert.deepEqual(await new Validator().validate((await server.request('/docs/openapi.json')).json), {valid: true})
})
