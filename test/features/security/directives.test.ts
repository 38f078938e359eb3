import assert from 'node:assert/strict'
import {test} from 'node:test'
import {chain, getReq, getRes, setText} from 'dx-server'
import {secureHeaders} from 'dx-server/security'
import {start} from '../../support/server.ts'

test("a function in a directive gets Node's own req and res", async t => {
	const source = (req, res) => (req === getReq() && res === getRes() ? 'own.example' : 'other.example')
	const step = secureHeaders({contentSecurityPolicy: {directives: {imgSrc: [source]}}})
	const {request} = await start(
		t,
		chain(step, () => setText('a')),
	)
	assert.match((await request()).headers['content-security-policy'], /img-src own\.example/)
})
