import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {test} from 'node:test'
import {startPostgres} from '../support/postgres.ts'
import {until} from '../support/wait.ts'
import {password, signUp, startNotes, visitor, write} from './notes-support.ts'

const databases = {PGlite: async () => ({url: ''}), PostgreSQL: startPostgres}

for (const [name, startDatabase] of Object.entries(databases)) {
	test(`the notes app on ${name}`, async t => {
		const database = await startDatabase(t)
		if (!database) return
		const app = await startNotes(t, {DATABASE_URL: database.url})
		const stranger = visitor(app)
		const author = await signUp(app, 'Author')
		const reader = await signUp(app, 'Читатель')
		const read = async id => (await reader.api['GET /api/notes/:id']({params: {id}})).body

		await t.test('everything but the way in needs a login', async () => {
			for (const path of ['/', '/notes/1', '/files/1', '/events', '/legacy/export']) {
				assert.match((await stranger.send(path)).headers.get('location'), /^\/login/, path)
			}
			assert.equal((await stranger.upload(1, new File(['a'], 'a'))).status, 303)
			assert.equal((await stranger.api['GET /api/notes']()).status, 401)
			for (const path of ['/login', '/assets/base.css', '/api/docs/openapi.json', '/health/ready']) {
				assert.equal((await stranger.send(path)).status, 200, path)
			}
		})

		await t.test('a login checks the password, and leads only to pages of the app', async () => {
			const logIn = (fields, query = '') => stranger.submit(`/login${query}`, {name: 'AUTHOR', password, ...fields})
			assert.equal((await logIn({password: 'another one'})).status, 401)
			assert.equal((await logIn({name: 'nobody'})).status, 401)
			assert.equal((await logIn({}, '?to=/notes/7')).headers.get('location'), '/notes/7')
			assert.equal((await logIn({}, '?to=//elsewhere.example')).headers.get('location'), '/')
			assert.equal((await stranger.submit('/signup', {name: 'author', password})).status, 409)
		})

		await t.test('the API writes, finds, edits and deletes', async () => {
			const note = await write(author, "100% o'clock $1", '日本語\n')
			const params = {id: note.id}
			assert.deepEqual(await read(note.id), note)
			assert.deepEqual((await reader.api['GET /api/notes']({query: {q: "% O'c"}})).body.notes, [note])
			assert.deepEqual((await reader.api['GET /api/notes']({query: {q: '_'}})).body.notes, [])

			const edit = title => reader.api['PUT /api/notes/:id']({params, body: {title, version: 1}})
			const [won, lost] = (await Promise.all([edit('a'), edit('b')])).sort((a, b) => a.status - b.status)
			assert.deepEqual([won.status, lost.status, lost.body.current], [200, 409, won.body])
			assert.equal((await reader.api['DELETE /api/notes/:id']({params})).status, 403)
			assert.equal((await author.api['DELETE /api/notes/:id']({params})).status, 204)
			assert.equal((await read(note.id)).status, 404)
		})

		await t.test('bad input is a 4xx, and a form keeps what was typed', async () => {
			for (const title of [' ', 'a\0b', 'x'.repeat(121)]) {
				assert.equal((await author.api['POST /api/notes']({body: {title}})).status, 400)
			}
			const statuses = {
				'/notes/x': 404,
				'/files/99999999999': 404,
				'/api/notes/1.5': 400,
				'/?page=0': 400,
				'/?q=%00': 400,
			}
			for (const [path, status] of Object.entries(statuses))
				assert.equal((await author.send(path)).status, status, path)
			const refused = await author.submit('/notes/new', {title: '', body: 'kept </textarea>'})
			assert.equal(refused.status, 400)
			assert.match(await refused.text(), /needs a title.*kept &lt;\/textarea&gt;/s)
			assert.equal((await author.submit('/notes/new', {title: 'full', body: '語'.repeat(20_000)})).status, 303)
			const crossSite = {method: 'POST', headers: {'sec-fetch-site': 'cross-site'}}
			assert.equal((await author.send('/logout', crossSite)).status, 403)
		})

		await t.test('files come back as they went in, and only images are shown', async () => {
			const {id} = await write(author, 'files')
			const bytes = randomBytes(5 * 2 ** 20)
			const files = [new File([bytes], 'é.png', {type: 'image/png'}), new File(['<p>'], 'a.html', {type: 'text/html'})]
			assert.equal((await reader.upload(id, ...files)).status, 303)
			const [image, page] = (await read(id)).attachments
			assert.deepEqual(image, {id: image.id, name: 'é.png', type: 'image/png', size: bytes.length})
			assert.ok(bytes.equals(Buffer.from(await (await author.send(`/files/${image.id}`)).arrayBuffer())))
			const {headers} = await author.send(`/files/${page.id}`)
			assert.equal(headers.get('content-type'), 'application/octet-stream')
			assert.match(headers.get('content-disposition'), /^attachment; filename="?a\.html/)
			assert.equal((await reader.upload(id, new File([bytes, 'x'], 'big'))).status, 413)
		})

		await t.test('a request that fails is rolled back, and nobody hears of it', async t => {
			const {id} = await write(author, 'full')
			const files = Array.from({length: 6}, (_, index) => new File(['x'], `${index}.txt`))
			assert.equal((await author.upload(id, ...files)).status, 303)
			const stream = await reader.listen(t)
			assert.equal((await author.upload(id, ...files)).status, 409)
			assert.equal((await read(id)).attachments.length, 6)
			const next = await write(author, 'next')
			await until(() => stream.received.includes(`{"noteId":${next.id}}`))
			assert.equal(stream.received.match(/event: change/g).length, 1)
		})

		await t.test('an upload that stalls holds up nobody', async () => {
			const headers = {cookie: author.cookie, 'content-type': 'multipart/form-data; boundary=b', expect: '100-continue'}
			const stalled = app.open('/notes/1/files', {method: 'POST', headers})
			await new Promise(resolve => stalled.request.on('continue', resolve))
			const {id} = await write(reader, 'meanwhile')
			assert.deepEqual([(await read(id)).title, stalled.request.destroyed], ['meanwhile', false])
			stalled.leave()
		})

		await t.test('many requests at once all commit, and pages and the Express route list them', async () => {
			await Promise.all(Array.from({length: 35}, (_, index) => write(author, `bulk ${index}`)))
			const page = async page => (await reader.api['GET /api/notes']({query: {q: 'bulk', page}})).body
			const [first, second] = [await page(1), await page(2)]
			assert.deepEqual([first.notes.length, first.hasMore, second.notes.length, second.hasMore], [30, true, 5, false])
			const {exportedBy, notes} = await (await reader.send('/legacy/export')).json()
			assert.equal(exportedBy, 'Читатель')
			assert.equal(notes.filter(({title}) => title.startsWith('bulk')).length, 35)
		})

		assert.match(app.output, /^(?:Creating the database.*\n)?Listening on .*\n$/)
	})
}
