import assert from 'node:assert/strict'
import {readFileSync, truncateSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {startBrowser} from '../support/browser.ts'
import {folderWith} from '../support/files.ts'
import {until} from '../support/wait.ts'
import {password, signUp, startNotes, visitor, write} from './notes-support.ts'

/** With SCREENSHOTS set to a folder, each page is saved there to be looked at. */
async function look(page, name) {
	const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)
	assert.ok(overflow <= 0, `${name} is wider than its window`)
	const tooSmall = await page
		.locator('body:has(.bar) :is(a, button, input):visible')
		.evaluateAll(targets =>
			targets
				.filter(({offsetWidth, offsetHeight}) => Math.min(offsetWidth, offsetHeight) < 44)
				.map(({outerHTML}) => outerHTML),
		)
	assert.deepEqual(tooSmall, [], `${name} has targets that are too small for a finger`)
	const folder = process.env.SCREENSHOTS
	if (folder) await page.screenshot({path: join(folder, `notes-${name}.png`), fullPage: true})
}

const samples = {
	'Release checklist': 'Run the tests on every Node version\nUpdate the changelog\nTag and publish',
	'Lunch on Friday': 'The noodle place at noon. Add your name if you are coming.',
	'Reading list': `HTTP Semantics, RFC 9110\nhttps://example.com/${'long'.repeat(40)}`,
	'Ideas for the offsite': 'A morning of demos, then a walk. '.repeat(12),
}

test('two people use the notes app in Chromium', async t => {
	// Playwright turns off the cache from which Back restores pages.
	const browser = await startBrowser(t, {ignoreDefaultArgs: ['--disable-back-forward-cache']})
	if (!browser) return
	const app = await startNotes(t)
	const problems = []

	async function openWindow(options) {
		const page = await browser.newPage({baseURL: app.url, viewport: {width: 1100, height: 720}, ...options})
		page.setDefaultTimeout(60_000)
		page.on('pageerror', error => problems.push(error.message))
		page.on('console', message => {
			if (message.type() === 'error' && !/status of 4\d\d/.test(message.text())) problems.push(message.text())
		})
		page.on('dialog', dialog => dialog.accept())
		await page.goto('/')
		return page
	}
	const press = (page, name) => page.getByRole('button', {name, exact: true}).click()
	const follow = (page, name) => page.getByRole('link', {name}).click()
	async function fill(page, button, fields) {
		for (const [name, value] of Object.entries(fields)) await page.getByRole('textbox', {name}).fill(value)
		await press(page, button)
	}

	const writer = await openWindow({})
	const reader = await openWindow({viewport: {width: 380, height: 720}, colorScheme: 'dark'})
	let editor
	const title = 'Plan <b>B</b> & "more"'
	const text = '\nFirst line\n  second line'

	await t.test('they sign up, and one sees the note of the other arrive', async () => {
		await fill(writer, 'Log in', {Name: 'writer', Password: password})
		await writer.getByText('The name or the password is wrong.').waitFor()
		await look(writer, 'login')
		for (const [name, page] of Object.entries({writer, reader})) {
			await follow(page, 'Sign up')
			await page.waitForURL('/signup')
			await fill(page, 'Sign up', {Name: name, Password: password})
			await page.getByText('Live', {exact: true}).waitFor()
		}
		await look(writer, 'empty')
		editor = await signUp(app, 'editor')
		for (const sample of Object.entries(samples)) await write(editor, ...sample)
		await follow(writer, 'New note')
		await fill(writer, 'Save', {Title: title, Text: text})
		await reader.getByRole('heading', {name: title}).waitFor()
		for (const sample of Object.keys(samples)) {
			assert.equal(await reader.getByRole('heading', {name: sample}).count(), 1, sample)
		}
		await look(reader, 'board-phone')
	})

	await t.test('files appear for both, and can be downloaded', async () => {
		await follow(reader, title)
		await writer.getByLabel('Attach files').setInputFiles([
			{name: 'sketch.png', mimeType: 'image/png', buffer: await reader.locator('.brand img').screenshot()},
			{name: 'résumé 1.txt', mimeType: 'text/plain', buffer: Buffer.from('contents')},
		])
		await press(writer, 'Upload')
		await reader.waitForFunction(() => document.querySelector('img.thumb')?.naturalWidth > 0)
		const [download] = await Promise.all([reader.waitForEvent('download'), follow(reader, 'résumé 1.txt')])
		assert.equal(download.suggestedFilename(), 'résumé 1.txt')
		assert.equal(readFileSync(await download.path(), 'utf8'), 'contents')
		await look(writer, 'note')
		await look(reader, 'note-phone')
		const noteUrl = writer.url()
		await follow(writer, 'sketch.png')
		await writer.waitForFunction(() => document.title.startsWith('sketch.png'))
		await writer.goto(noteUrl)
	})

	await t.test('a file that is too large is named before anything is sent, and stays chosen', async t => {
		const film = join(folderWith(t, {'film.mov': ''}), 'film.mov')
		truncateSync(film, 80 * 2 ** 20)
		await writer.getByLabel('Attach files').setInputFiles(film)
		await press(writer, 'Upload')
		assert.equal(await writer.getByRole('alert').textContent(), '“film.mov” is too large. A file may have up to 5 MiB.')
		assert.match(await writer.getByLabel('Attach files').inputValue(), /film.mov$/)
	})

	await t.test('"Live" goes off when a refresh fails, and the page catches up by itself', async () => {
		const state = text => reader.locator('#live', {hasText: text}).waitFor()
		await state('Live')
		await reader.route(reader.url(), route => route.fulfill({status: 429}), {times: 1})
		await press(writer, 'Remove sketch.png')
		await state('Offline')
		await state('Live')
		assert.equal(await reader.getByText('sketch.png').count(), 0)
	})

	await t.test('when both edit, neither text is lost', async () => {
		for (const page of [writer, reader]) {
			await follow(page, 'Edit')
			await page.waitForURL(/edit$/)
			assert.equal(await page.inputValue('textarea'), text)
		}
		await fill(reader, 'Save', {Text: 'Take the train.'})
		await reader.locator('article').waitFor()
		await fill(writer, 'Save', {Text: 'Take the ferry.'})
		assert.match(await writer.textContent('blockquote'), /Take the train/)
		assert.equal(await writer.inputValue('textarea'), 'Take the ferry.')
		await look(writer, 'conflict')
		await press(writer, 'Save')
		await reader.getByText('Take the ferry.').waitFor()
	})

	await t.test('search narrows the board, and a deleted note goes for both', async () => {
		await follow(writer, 'Board')
		await writer.locator('.board').waitFor()
		await look(writer, 'board')
		await writer.getByRole('searchbox').fill('FERRY')
		await writer.keyboard.press('Enter')
		await writer.waitForURL(/q=FERRY/)
		assert.deepEqual(await writer.locator('.card h2').allTextContents(), [title])
		await follow(writer, title)
		await press(writer, 'Delete')
		await reader.getByText('There is no such note.').waitFor()
		await look(reader, 'missing-phone')
	})

	await t.test('a draft outlasts its login and its note, and a double click saves it once', async () => {
		const {id} = await write(editor, 'Short-lived')
		await writer.goto(`/notes/${id}/edit`)
		await writer.context().clearCookies()
		await fill(writer, 'Save', {Text: 'Hard-won words'})
		const [tab] = await Promise.all([writer.waitForEvent('popup'), follow(writer, 'Log in in a new tab')])
		await fill(tab, 'Log in', {Name: 'writer', Password: password})
		await tab.waitForURL('/')
		await tab.close()
		await editor.api['DELETE /api/notes/:id']({params: {id}})
		await press(writer, 'Save')
		await writer.getByText('This note was deleted while you were editing.').waitFor()
		await writer.getByRole('button', {name: 'Save'}).dblclick({delay: 30})
		await writer.locator('article', {hasText: 'Hard-won words'}).waitFor()
		assert.equal((await editor.api['GET /api/notes']({query: {q: 'Hard-won'}})).body.notes.length, 1)
	})

	await t.test('the API page calls the API with the session, and logging out ends that', async () => {
		await follow(reader, 'API')
		await reader.setViewportSize({width: 1100, height: 720})
		await reader.getByText('List notes, newest first').click()
		await press(reader, 'Try it out')
		await press(reader, 'Execute')
		await reader.locator('.live-responses-table', {hasText: 'Release checklist'}).waitFor()
		await look(reader, 'api')
		await press(writer, 'Log out')
		await writer.waitForURL('/login')
		assert.equal((await writer.request.get('/api/notes')).status(), 401)
	})

	await t.test('after logging out, Back shows no note', async () => {
		// Without its script, so that the page cannot correct itself.
		const page = await openWindow({javaScriptEnabled: false, storageState: await reader.context().storageState()})
		await press(page, 'Log out')
		await page.waitForURL('/login')
		await page.goBack({waitUntil: 'commit'})
		assert.equal(new URL(page.url()).pathname, '/login')
	})

	await t.test('only failed logins count, and too many leave the form in place', async () => {
		// One wrong password came before, perhaps in an earlier minute.
		for (let index = 0; index < 9; index++) assert.equal((await visitor(app).submit('/login')).status, 400)
		await until(async () => (await visitor(app).submit('/login')).status === 429)
		await fill(writer, 'Log in', {Name: 'writer', Password: password})
		await writer.getByText(/Too many tries. Please try again in \d+ second/).waitFor()
		assert.equal(await writer.getByRole('textbox', {name: 'Name'}).inputValue(), 'writer')
	})

	assert.deepEqual(problems, [])
})
