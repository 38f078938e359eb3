import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {join} from 'node:path'
import {test} from 'node:test'
import {pathToFileURL} from 'node:url'
import {chain, getQuery, makeDxContext, setFile, setHeader} from 'dx-server'
import {folderWith} from '../support/files.ts'
import {start} from '../support/server.ts'
import {eachTransport} from '../support/transports.ts'

eachTransport(transport => {
	for (const size of [1000, 1_000_000]) {
		test(`a file of ${size} bytes has ranges and validators`, async t => {
			const bytes = randomBytes(size)
			const root = folderWith(t, {'data.bin': bytes})
			function app() {
				setHeader('X-Kept', 'yes')
				setFile('data.bin', {root, maxAge: 60_000})
			}
			const {request, errors} = await start(t, app, transport)
			const whole = await request()
			assert.ok(whole.bytes.equals(bytes))
			assert.equal(whole.headers['content-length'], String(size))

			const part = await request('/', {headers: {range: 'bytes=10-19'}})
			assert.deepEqual([part.status, part.headers['content-range']], [206, `bytes 10-19/${size}`])
			assert.ok(part.bytes.equals(bytes.subarray(10, 20)))
			const cached = await request('/', {headers: {'if-none-match': whole.headers.etag, 'cache-control': 'no-cache'}})
			assert.deepEqual([cached.status, cached.headers.etag], [304, whole.headers.etag])

			const beyond = await request('/', {headers: {range: `bytes=${size}-`}})
			assert.deepEqual([beyond.status, beyond.headers['content-range']], [416, `bytes */${size}`])
			const changed = await request('/', {headers: {'if-match': '"other"'}})
			assert.equal(changed.status, 412)
			for (const {headers} of [beyond, changed]) {
				assert.deepEqual([headers['x-kept'], headers.etag, headers['cache-control']], ['yes', undefined, undefined])
			}
			assert.deepEqual(errors, [])
		})
	}
})

test('a path cannot leave the root, and is not decoded', async t => {
	const folder = folderWith(t, {'secret.txt': 'secret', 'root/a%20b.txt': 'literal', 'root/.env': 'secret'})
	const {request} = await start(t, async () => setFile((await getQuery()).path, {root: join(folder, 'root')}))
	const ask = path => request(`/?path=${encodeURIComponent(path)}`)
	assert.equal((await ask('a%20b.txt')).text, 'literal')
	assert.equal((await ask('/x/../a%20b.txt')).text, 'literal')
	const statuses = {
		'../secret.txt': 403,
		'/../secret.txt': 403,
		'..\\secret.txt': 403,
		'a\0': 400,
		'.env': 404,
		'': 404,
	}
	for (const [path, status] of Object.entries({...statuses, [join(folder, 'secret.txt')]: 404})) {
		const reply = await ask(path)
		assert.equal(reply.status, status, path)
		assert.doesNotMatch(reply.text, /secret|dx-test/)
	}
})

test('without a root, a file under a dot folder is served, by path or URL', async t => {
	const file = join(folderWith(t, {'.cache/page.html': 'page'}), '.cache/page.html')
	for (const path of [file, pathToFileURL(file)]) {
		assert.equal((await (await start(t, () => setFile(path))).request()).text, 'page')
	}
})

test('a file with another status, or in answer to a POST, is sent whole', async t => {
	const root = folderWith(t, {'gone.html': 'gone'})
	const headers = {range: 'bytes=0-0', 'if-none-match': '*'}
	const error = await (await start(t, () => setFile('gone.html', {root, status: 410}))).request('/', {headers})
	assert.deepEqual([error.status, error.text], [410, 'gone'])
	const posted = await (await start(t, () => setFile('gone.html', {root}))).request('/', {headers, body: 'x'})
	assert.deepEqual([posted.status, posted.text], [200, 'gone'])
})

test('takes type, download, start and end, and sends an empty file', async t => {
	const root = folderWith(t, {'in/report.csv': '0123456789', 'empty.txt': ''})
	const options = {root, type: 'txt', download: true, start: 2, end: 4}
	const {headers, text} = await (await start(t, () => setFile('in/report.csv', options))).request()
	assert.equal(text, '234')
	assert.equal(headers['content-type'], 'text/plain; charset=utf-8')
	assert.match(headers['content-disposition'], /^attachment; filename="?report.csv"?$/)
	const empty = await (await start(t, () => setFile('empty.txt', {root}))).request()
	assert.deepEqual([empty.status, empty.headers['content-length']], [200, '0'])
})

test("inline gives the file's own name or another, and leaves its type", async t => {
	const root = folderWith(t, {'in/a.png': 'x'})
	for (const [options, expected] of [
		[{inline: true}, 'inline; filename=a.png'],
		[{inline: 'b.html'}, 'inline; filename=b.html'],
		[{inline: true, download: true}, 'attachment; filename=a.png'],
	]) {
		const {headers} = await (await start(t, () => setFile('in/a.png', {root, ...options}))).request()
		assert.deepEqual([headers['content-disposition'], headers['content-type']], [expected, 'image/png'])
	}
})

test('dispose sees the 404 of a missing file, and its failure replaces a file', async t => {
	const root = folderWith(t, {'large.bin': Buffer.alloc(1_000_000)})
	const statuses = []
	function dispose(_value, {status}) {
		statuses.push(status)
		if (status === 200) throw new Error('commit failed')
	}
	const context = makeDxContext(() => 1, {dispose})
	const {request} = await start(
		t,
		chain(context.chain(), async () => setFile((await getQuery()).name, {root})),
	)
	assert.equal((await request('/?name=missing')).status, 404)
	assert.equal((await request('/?name=large.bin')).json.status, 500)
	assert.deepEqual(statuses, [404, 200])
})
