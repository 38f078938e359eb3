import assert from 'node:assert/strict'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {test} from 'node:test'
import {startBrowser} from '../support/browser.ts'
import {password, signUp, startNotes, write} from './notes-support.ts'

/** With SCREENSHOTS set to a folder, each page is saved there to be looked at. */
async function look(page, name) {
	const overflow = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth)
	assert.ok(overflow <= 0, `${name} is wider than its window`)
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
	const browser = await startBrowser(t)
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
			await page.locator('#live').waitFor()
		}
		await look(writer, 'empty')
		const editor = await signUp(app, 'editor')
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

	assert.deepEqual(problems, [])
})
