// Makes a new reply in a request of its own, so that the present one can still get the stale reply.
import {onDone, runDetached, transformReply} from '../../index.js'
import type {StoredReply} from './entries.js'
import type {Recorded} from './recording.js'
import {isShareable, varyOf} from './rules.js'

/** Runs `record` without a client, and resolves to what it finds within `limit` ms. */
export function recordDetached(
	limit: number,
	record: (onEnd: (result: Recorded) => void) => unknown,
): Promise<Recorded> {
	const over = new AbortController()
	let timer: NodeJS.Timeout | undefined
	return new Promise<Recorded>(resolve => {
		timer = setTimeout(resolve, limit, 'failed')
		timer.unref?.()
		runDetached(over.signal, () => record(resolve))
	}).finally(() => {
		clearTimeout(timer)
		over.abort()
	})
}

/**
 * The steps before the cache do not run for a refresh, but they may say that a reply is private or varies. This gives a
 * function that adds what they say of the present reply to a new one, or gives nothing if that must not be stored.
 */
export function askOuterSteps(): Promise<(reply: StoredReply) => StoredReply | undefined> {
	return new Promise(resolve => {
		transformReply(({status, headers}) => {
			const mayStore = status < 400 && isShareable(headers)
			const vary = varyOf(headers)
			resolve(reply => (mayStore ? {...reply, vary: [...new Set([...vary, ...reply.vary])]} : undefined))
			return undefined
		})
		onDone(() => resolve(() => undefined))
	})
}
