// Each of these programs runs. It gets one warning that says what to write.
import assert from 'node:assert/strict'
import {execFile} from 'node:child_process'
import {createServer} from 'node:http'
import {test} from 'node:test'
import {setImmediate as nextTurn} from 'node:timers/promises'
import {promisify} from 'node:util'
import {
	chain,
	chainStatic,
	dxServer,
	getJson,
	getText,
	makeDxContext,
	mount,
	router,
	setBuffer,
	setFile,
	setJson,
	setStatus,
	setText,
} from 'dx-server'
import {fromExpress} from 'dx-server/express'
import {checkOptions, rules} from 'dx-server/helpers'
import {limitLoad} from 'dx-server/limits'
import express from 'express'
import expressWs from 'express-ws'
import {repository} from '../support/programs.ts'
import {listen, start} from '../support/server.ts'

/** Makes the mistake twice, and gives the warnings. */
async function warningsOf(t, mistake) {
	const emit = t.mock.method(process, 'emitWarning', () => {})
	await mistake()
	await mistake()
	await nextTurn()
	emit.mock.restore()
	return emit.mock.calls.map(({arguments: [message, {code}]}) => `${code}: ${message}`)
}

async function assertWarns(t, mistake, pattern) {
	const warnings = await warningsOf(t, mistake)
	assert.equal(warnings.length, 1, String(warnings))
	assert.match(warnings[0], pattern)
}

const asking = (t, app, init) => async () => (await start(t, app)).request('/', init)

test("a param in another router's syntax gets the right spelling", async t => {
	const spellings = {
		'/user/{id}': '/user/:id',
		'/user/{id}/posts': '/user/:id/posts',
		'/user/<id:num>': '/user/:id',
		'/user/<int:id>': '/user/:id',
		'/user/:user-id': '/user/:userId',
	}
	for (const [wrong, right] of Object.entries(spellings)) {
		await assertWarns(t, () => router.get({[wrong]() {}}), new RegExp(`^DX_BAD_PATTERN: .* write "${right}"`))
	}
	await assertWarns(t, () => mount('/team/{team}', () => {}), /write "\/team\/:team"/)
	const proper = ['/user{/:id}', '/files/:name{.:ext}', '/flights/:from-:to', '/sign-in/:id']
	assert.deepEqual(await warningsOf(t, () => proper.map(pattern => router.get({[pattern]() {}}))), [])
})

test('an unknown option is named, with those that there are', async t => {
	await assertWarns(
		t,
		asking(t, () => getJson({limit: '1mb'})),
		/getJson\(\) has no option "limit".*bodyLimit/,
	)
	const mistakes = {
		'setText()': asking(t, () => setText('a', {code: 201})),
		'setFile()': asking(t, () => setFile('package.json', {code: 201})),
		'serve()': () => start(t, () => {}, {code: 1}),
		'chainStatic()': () => chainStatic('/', {root: '.', code: 1}),
		'makeDxContext()': () => makeDxContext(() => 1, {code: 1}),
		'A router': () => router.get({}, {code: 1}),
		'fromExpress()': () => fromExpress(express(), {code: 1}),
		'dxServer()': async () => {
			const server = createServer((req, res) => dxServer(req, res, {code: 1})())
			await (await listen(t, server)).request()
		},
	}
	for (const [owner, mistake] of Object.entries(mistakes)) {
		const warnings = await warningsOf(t, mistake)
		assert.deepEqual(
			warnings.map(warning => warning.split('. ')[0]),
			[`DX_UNKNOWN_OPTION: ${owner} has no option "code"`],
		)
	}
})

test('a size may be text', async t => {
	const sizes = {'10b': 10, '1kb': 1024, '1.5 MB': 1_572_864, '2GiB': 2 ** 31}
	const read = size => checkOptions('own()', {size}, {size: rules.size()}).size
	for (const [text, bytes] of Object.entries(sizes)) assert.equal(read(text), bytes)
	for (const bad of ['1', 'mb', '-1kb', '1 megabyte', -1, Number.NaN])
		assert.throws(() => read(bad), {code: 'DX_BAD_OPTION'})

	const echo = options => async () => setText(await getText(options))
	for (const server of [await start(t, echo({bodyLimit: '1kb'})), await start(t, echo(), {bodyLimit: '1kb'})]) {
		const post = length => server.request('/', {body: 'a'.repeat(length), headers: {'content-type': 'text/plain'}})
		assert.deepEqual([(await post(1024)).status, (await post(1025)).status], [200, 413])
	}
})

test('a type that is no media type, or that names the wrong charset', async t => {
	await assertWarns(
		t,
		asking(t, () => setText('a', {type: 'text/'})),
		/^DX_BAD_TYPE: .*such as text\/csv/,
	)
	await assertWarns(
		t,
		asking(t, () => setText('é', {type: 'text/csv; charset=latin1'})),
		/goes out as UTF-8.*setBuffer/,
	)
	const bytes = asking(t, () => setBuffer(Buffer.from('é', 'latin1'), {type: 'text/plain; charset=latin1'}))
	assert.deepEqual(await warningsOf(t, bytes), [])
})

test('a step that returns its reply', async t => {
	assert.deepEqual(
		await warningsOf(
			t,
			asking(t, next => next()),
		),
		[],
	)
	await assertWarns(
		t,
		asking(t, () => ({a: 1})),
		/^DX_NO_REPLY: Middleware returned a value.*setJson/,
	)
	assert.equal((await asking(t, () => setStatus(201) ?? {a: 1})()).status, 201)
	const {request, errors} = await start(t, router.get({'/': () => ({a: 1})}))
	assert.equal((await request()).status, 500)
	assert.match(errors[0].message, /setJson.*Return values are not sent/)
})

test('middleware given as a step', async t => {
	await assertWarns(t, () => chain((_req, _res, next) => next()), /^DX_BAD_STEP: .*connectMiddlewares/)
	assert.deepEqual(await warningsOf(t, () => chain((next, first, second) => next(second, first))), [])
})

test("a route handler in Express's style", async t => {
	await assertWarns(t, () => router.get({'/': (_req, res) => res.end()}), /^DX_BAD_STEP: The handler of "\/" .*setters/)
	assert.deepEqual(await warningsOf(t, () => router.get({'/': ({params}, extra) => setJson([params, extra])})), [])
})

test('a function that creates middleware, given without its call', async t => {
	await assertWarns(t, asking(t, chain(limitLoad)), /^DX_NO_REPLY: .*call missing/)
})

test('a promise inside JSON', async t => {
	assert.deepEqual(
		await warningsOf(
			t,
			asking(t, () => setJson({body: {}})),
		),
		[],
	)
	await assertWarns(
		t,
		asking(t, () => setJson({all: [{body: getJson()}]})),
		/^DX_BAD_BODY: .*await missing/,
	)
})

test('JSON that curl calls a form', async t => {
	const post = agent => ({
		body: '{"a":1}',
		headers: {'content-type': 'application/x-www-form-urlencoded', 'user-agent': agent},
	})
	const app = async () => setJson((await getJson()) ?? 'none')
	assert.deepEqual(await warningsOf(t, asking(t, app, post('Mozilla/5.0'))), [])
	await assertWarns(t, asking(t, app, post('curl/8.5.0')), /^DX_NOT_JSON: .*curl --json/)
})

test('serve in place of a listen() that had more to do', async t => {
	const plain = express().get('/', (_req, res) => res.end())
	assert.deepEqual(await warningsOf(t, asking(t, fromExpress(plain))), [])
	const {app} = expressWs(express().get('/', (_req, res) => res.end()))
	await assertWarns(t, asking(t, fromExpress(app)), /^DX_LISTEN_SKIPPED: .*expressWs\(app, server\)/)
	await assertWarns(t, asking(t, fromExpress(express())), /^DX_LISTEN_SKIPPED: .*no routes.*init\(\)/)
})

test('a port in use, in a program with no catch, is one line', async t => {
	const {port} = await start(t, () => {})
	const program = `import {serve} from './src/index.ts'; await serve(() => {}, {port: ${port}, host: '127.0.0.1'})`
	const running = promisify(execFile)(process.execPath, ['--import=tsx', '--input-type=module', '-e', program], {
		cwd: repository,
	})
	const {code, stderr} = await running.catch(error => error)
	assert.equal(code, 1)
	assert.match(stderr, /^DX_PORT_IN_USE: Port \d+ is already in use.*\{port: 3001\}.*\n$/m)
	assert.doesNotMatch(stderr, /node:internal/)
})
