// What Node knows of its connections and has no API for. Tracking it here would cost every request.
// Should a version of Node keep it elsewhere, each function gives an answer with which closing still works.
import type {Socket} from 'node:net'
import {noop} from '../../../base/promise.js'
import type {AnyServer} from './options.js'

function hidden<Value>(owner: object, description: string): Value | undefined {
	const key = Object.getOwnPropertySymbols(owner).find(symbol => symbol.description === description)
	return key && Reflect.get(owner, key)
}

/** The parsers that have begun a request. */
export function parsersInRequest(server: AnyServer): Set<unknown> {
	return new Set(hidden<{active?(): unknown[]}>(server, 'http.server.connections')?.active?.())
}

type Timer = NodeJS.Timeout & {_idleStart?: number}

/** Gives a function that tells for how long a connection has been kept alive unused, or 0 if that is not known. */
export function idleClock(): (socket: Socket) => number {
	const probe: Timer = setTimeout(noop)
	const now = probe._idleStart ?? 0
	clearTimeout(probe)
	return socket => now - (hidden<Timer>(socket, 'timeout')?._idleStart ?? now)
}
