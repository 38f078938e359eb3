import assert from 'node:assert/strict'
import {randomUUID} from 'node:crypto'
import {isDeepStrictEqual} from 'node:util'
import {until} from '../../support/wait.ts'

/** Short, so that a target that fails many cases still ends soon. */
export const eventually = (check, what) => until(check, what, 8000)

/** Gives the count once it is above 0 and has stood still for ten round trips. */
export async function standstill(count) {
	const counts = []
	await eventually(
		async () => counts.unshift(await count()) > 10 && counts[0] > 0 && counts[0] === counts[10],
		'a halt',
	)
	return counts[0]
}

const pick = (seen, expected) => Object.fromEntries(Object.keys(expected).map(key => [key, seen[key]]))

/** A client whose requests share an id, under which the app notes what it sees. What it opens ends with the test. */
export function visit(t, client) {
	const id = randomUUID()
	const withId = path => `${path}${path.includes('?') ? '&' : '?'}id=${id}`
	const request = (path, init) => client.request(withId(path), init)
	const observer = client.observer ?? client
	const seen = async () => (await observer.request(withId('/seen'))).json
	const release = () => observer.request(withId('/release'))
	t.after(() => release().catch(() => {}))

	function open(path, init) {
		const opened = client.open(withId(path), init)
		if (!init?.method && !opened.request.writableEnded) opened.request.end()
		t.after(() => opened.leave())
		return opened
	}

	/** Waits until the app has seen this, and checks that one more round trip adds nothing to it. */
	async function sees(expected) {
		// After a wait in vain, the assertion shows the difference.
		await eventually(async () => isDeepStrictEqual(pick(await seen(), expected), expected)).catch(() => {})
		assert.deepEqual(pick(await seen(), expected), expected)
	}

	/** The request ended once, with this outcome for both dispose and `onDone`, and no report unless `rest` has one. */
	const ended = (outcome, rest) =>
		sees({disposed: [outcome], done: [outcome], aborts: outcome.aborted ? 1 : 0, errors: [], ...rest})

	return {t, client, id, withId, request, open, seen, sees, ended, release}
}

export const good = {status: 200, aborted: false}

/** Collects the body of an opened request as it comes. `isWhole` resolves to whether it ended without a cut. */
export async function receive({response}) {
	const {stream, ...head} = await response
	const reply = {...head, text: '', has: text => eventually(() => reply.text.includes(text), `the text ${text}`)}
	async function read() {
		for await (const chunk of stream) reply.text += chunk
		return !stream.rstCode
	}
	return Object.assign(reply, {isWhole: read().catch(() => false)})
}

/** Asserts the status, the text and the headers that `expected` names. */
export function assertReply({status, text, headers}, expected) {
	assert.deepEqual(pick({...headers, status, text}, expected), expected)
}

export const cookiesOf = ({headers}) => headers['set-cookie'].map(line => line.split(';')[0]).join('; ')
