// A job is a unit of its own, which follows its request's verdict.
import assert from 'node:assert/strict'
import {readdirSync} from 'node:fs'
import {describe, test} from 'node:test'
import {
	afterCommit,
	chain,
	getJson,
	getSignal,
	HttpError,
	makeDxContext,
	onDone,
	runInScope,
	setEmpty,
	takeRes,
	waitUntil,
} from 'dx-server'
import {toFetch} from 'dx-server/fetch'
import {timeout} from 'dx-server/limits'
import {getRequestId} from 'dx-server/log'
import {setSse} from 'dx-server/sse'
import {getFormData} from 'dx-server/upload'
import {failingCommit, makeDatabase} from '../support/database.ts'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {deferred, turns, until} from '../support/wait.ts'

const accept = () => setEmpty({status: 202})

test('which jobs run depends on the verdict, and a shutdown waits for them', async t => {
	const crash = () => assert.fail('broken')
	for (const [database, end, expected, dropped] of [
		[makeDatabase(), accept, ['afterCommit', 'waitUntil']],
		[makeDatabase(), () => setEmpty({status: 409}), ['waitUntil']],
		[makeDatabase(), crash, [], true],
		[makeDatabase(failingCommit), accept, [], true],
		[undefined, crash, ['waitUntil']],
	]) {
		const ran = []
		const server = await start(t, async () => {
			for (const add of [afterCommit, waitUntil]) add(() => turns().then(() => ran.push(add.name)))
			await database?.insert('order')
			end()
		})
		await server.request()
		await server.close()
		assert.deepEqual(ran.sort(), expected)
		assert.equal(server.errors.at(-1)?.code === 'DX_JOB_DROPPED', dropped === true)
	}
})

test('a job that a catch or a hook starts after the failure runs, and commits', async t => {
	const database = makeDatabase({size: 1})
	const record = row => waitUntil(() => database.insert(row))
	async function rescue(next) {
		onDone(() => record('hook'))
		await next().catch(() => setEmpty({status: 500}, record('catch')))
	}
	const server = await start(
		t,
		chain(rescue, () => database.insert('half').then(assert.fail)),
	)
	await server.request()
	await server.close()
	assert.deepEqual(database.rows.sort(), ['catch', 'hook'])
})

test("a job of a handler that timed out commits, unless the handler's own work was rolled back", async t => {
	for (const hasWork of [false, true]) {
		const database = makeDatabase()
		const resume = deferred()
		async function slow() {
			if (hasWork) await database.insert('order')
			await resume.promise
			waitUntil(() => database.insert(`job, aborted: ${getSignal().aborted}`))
		}
		const server = await start(t, chain(timeout(10), slow))
		assert.equal((await server.request()).status, 504)
		await turns(100, resume.resolve())
		await server.close()
		assert.deepEqual(database.rows, hasWork ? [] : ['job, aborted: false'])
	}
})

for (const [name, answer] of Object.entries({'a response': accept, 'a live stream': () => setSse([])})) {
	test(`if the client leaves during the commit of ${name}, jobs and onDone wait for it`, async t => {
		const [begun, commit] = [deferred(), deferred()]
		const database = makeDatabase({beforeCommit: () => begun.resolve() ?? commit.promise})
		const seen = []
		const server = await start(t, async () => {
			for (const add of [afterCommit, waitUntil]) add(() => seen.push(database.rows.length))
			onDone(({ok, aborted}) => seen.push({ok, aborted}))
			await database.insert('order')
			answer()
		})
		const {request, leave} = server.open()
		request.end()
		await begun.promise.then(leave)
		await turns()
		assert.deepEqual(seen, [])
		commit.resolve()
		await until(() => seen.length === 3)
		assert.deepEqual(seen.sort(), [1, 1, {ok: true, aborted: true}])
	})
}

test('a body that stalls holds neither the transaction nor, for long, the response', async t => {
	const database = makeDatabase()
	const server = await start(t, () => database.insert('order').then(() => accept(waitUntil(() => {}))), {
		disposeTimeout: 20,
	})
	const client = await server.socket()
	client.socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nabc')
	await until(() => client.received.includes(' 202 '))
	assert.deepEqual([database.rows, database.held], [['order'], 0])
	client.socket.destroy()
})

test('afterCommit does not wait for the end of a live stream', async t => {
	const ran = deferred()
	const server = await start(t, () =>
		setSse(
			async function* () {
				yield {data: await ran.promise}
			},
			afterCommit(() => ran.resolve('ran')),
		),
	)
	assert.equal((await server.request()).text, 'data: ran\n\n')
})

test('in runInScope, afterCommit follows that scope, and outside any it starts at once', async () => {
	const database = makeDatabase()
	const seen = []
	const save = row => database.insert(row).then(() => afterCommit(() => seen.push(`${row} of ${database.rows}`)))
	await assert.rejects(runInScope(() => save('lost').then(assert.fail)))
	await runInScope(() => save('kept'))
	await turns()
	afterCommit(() => seen.push('at once'))
	assert.deepEqual(seen, ['kept of kept', 'at once'])
	assert.throws(() => afterCommit(Promise.resolve()), {code: 'DX_BAD_ARGUMENT'})
})

test('a job inherits the values that were set, as they were then, and the request id, but nothing loaded', async t => {
	const tenant = makeDxContext(() => 'default')
	let loads = 0
	const loaded = makeDxContext(() => ++loads)
	const seen = []
	const server = await start(t, async () => {
		await loaded()
		for (const add of [runInScope, afterCommit, waitUntil]) {
			tenant.set(add.name)
			await add(async () => seen.push([await tenant(), (await loaded()) > 1, getRequestId()]))
		}
		accept()
	})
	await server.request('/', {headers: {'x-request-id': 'id'}})
	await server.close()
	assert.deepEqual(
		seen.sort(),
		['afterCommit', 'runInScope', 'waitUntil'].map(name => [name, true, 'id']),
	)
})

test('a job that fails with a 4xx is reported, since no client hears of it', async t => {
	const server = await start(t, () => accept(waitUntil(() => Promise.reject(new HttpError(404, 'no such user')))))
	await server.request()
	assert.match((await until(() => server.errors[0])).message, /404: no such user/)
})

const clients = {
	async Node(t, app, options) {
		const {url, close} = await start(t, app, options)
		return {send: init => fetch(url, init), close}
	},
	fetch(_t, app, options) {
		const handle = toFetch(app, options)
		return {send: init => handle(new Request('http://localhost/', init)), close: () => turns().then(handle.close)}
	},
}

for (const [name, connect] of Object.entries(clients)) {
	describe(`on ${name}`, () => {
		/** Gives what `job` makes of a request that was answered before the job began. */
		async function inJob(t, body, job, answer = accept) {
			const [answered, result] = [deferred(), deferred()]
			const app = async () => {
				waitUntil(() => answered.promise.then(job).then(result.resolve, error => result.resolve(error.code)))
				await answer()
			}
			const {send, close} = await connect(t, app, {shutdownTimeout: 30_000})
			const headers = typeof body === 'string' ? {'content-type': 'application/json'} : {}
			assert.equal((await send({method: 'POST', body, headers})).status, 202)
			await turns().then(answered.resolve)
			await close()
			return result.promise
		}

		test('a job can be the first to read the body, within its own limit', async t => {
			const large = JSON.stringify('x'.repeat(2_000_000))
			assert.deepEqual(await inJob(t, '{"a":1}', getJson), {a: 1})
			assert.deepEqual(await inJob(t, '{"a":1}', getJson, () => takeRes().writeHead(202).end()), {a: 1})
			assert.equal(await inJob(t, large, getJson), 'DX_BODY_TOO_LARGE')
			assert.equal((await inJob(t, large, () => getJson({bodyLimit: '3mb'}))).length, 2_000_000)
		})

		test('an uploaded file is there until the job ends, whichever read the form', async t => {
			const form = new FormData()
			form.set('file', new File(['x'.repeat(2_000_000)], 'a.txt'))
			const tempDir = folderWith(t, {})
			const read = async () => [
				(await (await getFormData({tempDir})).get('file').text()).length,
				readdirSync(tempDir).length,
			]
			for (const answer of [accept, () => getFormData({tempDir}).then(accept)]) {
				assert.deepEqual(await inJob(t, form, read, answer), [2_000_000, 1])
				await until(() => readdirSync(tempDir).length === 0)
			}
		})
	})
}
