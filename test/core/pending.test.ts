import assert from 'node:assert/strict'
import {test} from 'node:test'
import {
	chain,
	chainStatic,
	getMount,
	HttpError,
	makeDxContext,
	mount,
	onError,
	router,
	setHeader,
	setText,
} from 'dx-server'
import fc from 'fast-check'
import {settings} from '../support/generated.ts'
import {start} from '../support/server.ts'
import {sleep} from '../support/wait.ts'

function forbid() {
	throw new HttpError(403)
}

const loading = make => makeDxContext(make).chain()

/** Each makes a step that notes what it sees in `log`. */
const kinds = {
	context: () => loading(async () => 1),
	slowContext: () => loading(() => sleep(1)),
	failingContext: () => loading(async () => forbid()),
	disposed: log => makeDxContext(async () => 1, {dispose: (_, {status, aborted}) => log(status, aborted)}).chain(),
	missingFile: () => chainStatic('/', {root: import.meta.dirname}),
	pass: () => next => next('handed on'),
	passLater: () => async next => (await 0) || next(),
	forget: () => next => void next(),
	forgetLater: () => async next => (await 0) || void next(),
	around: log => async (next, handed) => log(handed, await next()),
	rescue: log => async next => (async () => next())().catch(error => log(error.status) ?? setText('rescued')),
	listen: log => next => {
		const result = next()
		result?.then?.(
			value => log(value) ?? setHeader('X-Heard', 'yes'),
			() => {},
		)
		return result
	},
	route: () => router.get({'/page': async ({next}) => (await 0) || next()}),
	mounted: () => mount('/page', async next => (await 0) || next()),
	answer: () => () => setText('now') ?? 'value',
	answerLater: () => () => sleep(1).then(() => setText('later') ?? 'value'),
	fail: () => forbid,
	failLater: () => async () => (await 0) || forbid(),
}

/** A plain function around a step, and around its `next`, makes each of them be waited for through its promise. */
const hidden =
	step =>
	(next, ...args) =>
		step((...nextArgs) => next(...nextArgs), ...args)

test('steps that report their end directly give what they give through their promises', async t => {
	async function observe(names, disguise) {
		const seen = []
		const log = (...values) => void seen.push(values)
		const server = await start(t, chain(...names.map(name => disguise(kinds[name](log)))))
		const {status, text, headers} = await server.request('/page')
		await server.close()
		return {status, text, heard: headers['x-heard'], seen, errors: server.errors.map(({code}) => code)}
	}
	const names = fc.array(fc.constantFrom(...Object.keys(kinds)), {maxLength: 6})
	const property = fc.asyncProperty(names, async names => {
		assert.deepEqual(await observe(names, step => step), await observe(names, hidden))
	})
	await fc.assert(property, settings(300))
})

test('a promise that other code has got still gives the result, before the reply is written', async t => {
	const inner = chain(kinds.context(), kinds.answerLater())
	function last() {
		const result = inner()
		result.then(value => setHeader('X-Result', value))
		return result
	}
	const outer = chain(kinds.passLater(), kinds.context())
	const {headers, text} = await (await start(t, () => outer(last))).request()
	assert.deepEqual([text, headers['x-result']], ['later', 'value'])
})

test('a wrapper that carries the properties of a chain or a router is called', async t => {
	const routes = () => router.get({'/': () => setText('open')})
	const deny = () => setText('denied')
	for (const inner of [routes(), chain(kinds.pass(), routes())]) {
		for (const wrapper of [Object.assign(() => deny(), inner), new Proxy(inner, {apply: deny})]) {
			assert.equal((await (await start(t, chain(wrapper, routes()))).request()).text, 'denied')
		}
	}
})

test('a chain that ends within a mount is settled outside it', async t => {
	const bases = []
	const app = mount('/inner', async () => {
		onError(() => bases.push(getMount().base))
		throw new Error('broken')
	})
	await (await start(t, app)).request('/inner')
	assert.deepEqual(bases, [''])
})
