import {type Context, makeDxContext} from '../../index.js'
import {loadSession} from './load.js'
import {type SessionOptions, settingsOf} from './options.js'
import {Saver} from './saver.js'
import type {Session} from './session.js'

/**
 * A context of the visitor's session. A request that does not ask for it touches no store and gets no cookie.
 * Without a `store`, the data is in an encrypted cookie.
 *
 * @example
 * const session = makeSession<{userId: string}>({secrets: [process.env.SECRET]})
 *
 * async function logIn(userId: string) {
 * 	const {data, regenerate} = await session()
 * 	regenerate()
 * 	data.userId = userId
 * }
 */
export function makeSession<Data extends object = Record<string, unknown>>(
	options: SessionOptions,
): Context<Session<Data>> {
	const settings = settingsOf(options)
	const savers = new WeakMap<object, Saver>()

	async function session(): Promise<Session<Data>> {
		const saver = new Saver(settings, await loadSession(settings))
		savers.set(saver.session, saver)
		return saver.session as Session<Data>
	}
	return makeDxContext(session, {dispose: (value, outcome) => savers.get(value)?.dispose(outcome)})
}
