import assert from 'node:assert/strict'
import {randomBytes} from 'node:crypto'
import {text} from 'node:stream/consumers'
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
			assert.deepEqual(image, {
				id: image.id,
				name: 'é.png',
				type: 'image/png',
				size: bytes.length,
				uploader: 'Читатель',
			})
			assert.ok(bytes.equals(Buffer.from(await (await author.send(`/files/${image.id}`)).arrayBuffer())))
			const {headers} = await author.send(`/files/${page.id}`)
			assert.equal(headers.get('content-type'), 'application/octet-stream')
			assert.match(headers.get('content-disposition'), /^attachment; filename="?a\.html/)
		})

		await t.test('a script may upload to /notes/:id/files', async () => {
			const {id} = await write(author, 'by script')
			const body = new FormData()
			body.append('files', new File(['a'], 'a.txt'))
			assert.equal((await author.send(`/notes/${id}/files`, {method: 'POST', body})).status, 303)
			assert.equal((await read(id)).attachments[0].name, 'a.txt')
		})

		await t.test('a picture opens under its name, and nothing that can run scripts opens', async () => {
			const {id} = await write(author, 'types')
			const types = {'100% #1?.html': 'image/png', 'a.svg': 'image/svg+xml', 'a.png': 'text/html'}
			await author.upload(id, ...Object.entries(types).map(([name, type]) => new File(['<p>'], name, {type})))
			const sent = []
			for (const [, path] of (await (await author.send(`/notes/${id}`)).text()).matchAll(/href="(\/files.*?)"/g)) {
				const {headers} = await author.send(path)
				sent.push(`${headers.get('content-type')} ${headers.get('content-disposition')}`)
			}
			assert.deepEqual(sent, [
				'image/png inline; filename="100% #1?.html"',
				'application/octet-stream attachment; filename=a.svg',
				'application/octet-stream attachment; filename=a.png',
			])
		})

		await t.test("a refused upload is explained on the note's page", async () => {
			const {id} = await write(author, 'refusals')
			const eleven = Array.from({length: 11}, (_, index) => new File(['x'], `${index}`))
			assert.match(await (await author.upload(id, ...eleven)).text(), /<h1>refusals.*A note holds at most 10 files/s)
			for (const length of [6 * 2 ** 20, 80 * 2 ** 20]) {
				const type = 'multipart/form-data; boundary=b'
				const headers = {cookie: author.cookie, 'content-type': type, 'content-length': length}
				const {request, response, leave} = app.open(`/notes/${id}`, {method: 'POST', headers})
				request.write('--b\r\nContent-Disposition: form-data; name="files"; filename="<b>.mov"\r\n\r\n')
				request.write(Buffer.alloc(5.5 * 2 ** 20))
				const {status, stream} = await response
				assert.equal(status, 413)
				assert.match(await text(stream), /<h1>refusals.*“&lt;b&gt;.mov” is too large. A file may have up to 5 MiB/s)
				leave()
			}
		})

		await t.test("a file is removed only by whoever attached it, or by the note's author", async () => {
			const {id} = await write(author, 'owners')
			await author.upload(id, new File(['a'], 'by the author'))
			await reader.upload(id, new File(['b'], 'first'), new File(['c'], 'second'))
			const [theirs, first, second] = (await read(id)).attachments
			assert.doesNotMatch(await (await reader.send(`/notes/${id}`)).text(), /Remove by the author/)
			const remove = async (who, file) => (await who.submit(`/files/${file.id}/delete`)).status
			assert.deepEqual(
				[await remove(reader, theirs), await remove(reader, first), await remove(author, second)],
				[403, 303, 303],
			)
			assert.deepEqual((await read(id)).attachments, [theirs])
		})

		await t.test('a form that is sent twice counts once, unless its text has changed', async () => {
			const twice = async send => (await Promise.all([send(), send()])).map(({headers}) => headers.get('location'))
			const [, formId] = /name="formId" value="(.+?)"/.exec(await (await author.send('/notes/new')).text())
			const [path, same] = await twice(() => author.submit('/notes/new', {formId, title: 'twice'}))
			assert.equal(same, path)
			assert.deepEqual(await twice(() => author.submit(`${path}/edit`, {title: 'edited', version: 1})), [path, path])
			const id = Number(path.split('/').pop())
			assert.deepEqual(await twice(() => author.upload(id, new File(['a'], 'a'))), [path, path])
			const {version, attachments} = await read(id)
			assert.deepEqual([version, attachments.length], [2, 1])
			const other = await author.submit('/notes/new', {formId, title: 'twice', body: 'and more'})
			assert.match(other.headers.get('location'), new RegExp(`^/notes/(?!${id}$)`))
		})

		await t.test('search takes words in any order, and a preview ends between characters', async () => {
			await write(author, 'Ferry times', `${'x'.repeat(395)}👩‍👩‍👧 leaves at {noon}, "sharp"`)
			const count = async q => (await reader.api['GET /api/notes']({query: {q}})).body.notes.length
			assert.deepEqual(
				[await count('"sharp"  ferry {noon},'), await count('ferry train'), await count('NULL')],
				[1, 0, 0],
			)
			assert.match(await (await reader.send('/?q=ferry')).text(), />x{395}…</)
		})

		await t.test('a wrong address under /api is a page for a browser, and JSON for a program', async () => {
			for (const path of ['/api/nothing', '/api/notes/99999']) {
				const page = await reader.send(path, {headers: {accept: 'text/html,*/*;q=0.8'}})
				assert.equal(page.status, 404)
				assert.match(await page.text(), /Log out.*Back to the board/s)
				assert.equal((await (await reader.send(path)).json()).status, 404)
			}
			assert.match((await reader.send('/logout')).headers.get('allow'), /POST/)
		})

		await t.test('a request that fails is rolled back, and nobody hears of it', async t => {
			const {id} = await write(author, 'full')
			const files = content => Array.from({length: 6}, (_, index) => new File([content], `${index}.txt`))
			assert.equal((await author.upload(id, ...files('a'))).status, 303)
			const stream = await reader.listen(t)
			assert.equal((await author.upload(id, ...files('b'))).status, 409)
			assert.equal((await read(id)).attachments.length, 6)
			const next = await write(author, 'next')
			await until(() => stream.received.includes(`{"noteId":${next.id}}`))
			assert.equal(stream.received.match(/event: change/g).length, 1)
		})

		await t.test('an upload that stalls holds up nobody', async () => {
			const headers = {cookie: author.cookie, 'content-type': 'multipart/form-data; boundary=b', expect: '100-continue'}
			const stalled = app.open(`/notes/${(await write(author, 'slow')).id}`, {method: 'POST', headers})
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
