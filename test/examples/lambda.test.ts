import assert from 'node:assert/strict'
import {test} from 'node:test'
import {run} from '../support/programs.ts'

test('the Lambda example answers its sample event, and leaves nothing running', async t => {
	const program = run(t, process.execPath, ['--import=tsx', 'examples/lambda/invoke.ts'])
	assert.equal((await program.exited).code, 0, program.output)
	const {statusCode, body} = JSON.parse(program.output)
	assert.deepEqual([statusCode, JSON.parse(body)], [200, {hello: 'world', from: '192.0.2.1'}])
})
