import {setImmediate as nextTurn, setTimeout as sleep} from 'node:timers/promises'

export {sleep}

/** Polls until `check` gives something true, and gives that. The limit only turns a hang into a failure. */
export async function until(check, what = String(check), limit = 30_000) {
	for (const start = Date.now(); Date.now() - start < limit; await sleep(5)) {
		const result = await check()
		if (result) return result
	}
	throw new Error(`gave up waiting for: ${what}`)
}

/** Lets work that needs no timer and no network run out. Unlike a sleep, it gives a busy machine as many turns. */
export async function turns(count = 100) {
	for (let turn = 0; turn < count; turn++) await nextTurn()
}

export function deferred() {
	let resolve
	let reject
	const promise = new Promise((...settlers) => {
		;[resolve, reject] = settlers
	})
	return {promise, resolve, reject}
}
