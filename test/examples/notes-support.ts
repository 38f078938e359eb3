import assert from 'node:assert/strict'
import {createClient} from 'dx-server/client'
import {folderWith} from '../support/files.ts'
import {startProcess} from '../support/programs.ts'

export const password = 'a long password'
export const command = ['src/cli/main.ts', 'start', 'examples/notes']

/** Starts the app as `npm start` does, on data of its own whatever the shell's variables say. */
export function startNotes(t, env = {}, flags = []) {
	const [file, ...args] = [...command, ...flags]
	const unset = {DATABASE_URL: '', REDIS_URL: '', SESSION_SECRET: '', TRUST_PROXY: undefined}
	return startProcess(t, file, {args, env: {...unset, DATA_DIR: env.DATA_DIR ?? folderWith(t), ...env}})
}

/** Ways to call the app with this cookie. Redirects are not followed. */
export function visitor({url}, cookie = '') {
	const send = (path, {headers, ...init} = {}) =>
		fetch(url + path, {redirect: 'manual', headers: {cookie, ...headers}, ...init})
	return {
		cookie,
		send,
		api: createClient(url, {headers: {cookie}}),
		submit: (path, fields = {}) => send(path, {method: 'POST', body: new URLSearchParams(fields)}),
		upload(noteId, ...files) {
			const body = new FormData()
			for (const file of files) body.append('files', file)
			return send(`/notes/${noteId}`, {method: 'POST', body})
		},
		/** Opens the event stream. `received` grows, and is complete up to `ready`. */
		async listen(t) {
			const leave = new AbortController()
			t.after(() => leave.abort())
			const {body} = await send('/events', {signal: leave.signal})
			const stream = {received: ''}
			await new Promise((resolve, reject) => {
				function write(text) {
					stream.received += text
					resolve()
				}
				body.pipeThrough(new TextDecoderStream()).pipeTo(new WritableStream({write})).catch(reject)
			})
			return stream
		},
	}
}

export async function signUp(app, name, path = '/signup') {
	const response = await visitor(app).submit(path, {name, password})
	assert.equal(response.status, 303)
	return visitor(app, response.headers.getSetCookie()[0].split(';')[0])
}

export async function write(author, title, body = '') {
	const created = await author.api['POST /api/notes']({body: {title, body}})
	assert.equal(created.status, 201)
	return created.body
}
