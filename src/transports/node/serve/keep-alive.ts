import {AsyncResource} from 'node:async_hooks'
import type {Server} from 'node:http'
import {Socket} from 'node:net'
import {setTimeout} from 'node:timers'

/** How long a connection's idle timer may be put off, in milliseconds. */
const delay = 100
/** A shorter timeout would be noticeably late. */
const shortestTimeout = 10 * delay

const dueKey = Symbol('dx-server.idle-timeout')
/** Has the timeout that is to be set, 0 for none, or `undefined` while the socket is not in the list. */
type IdleSocket = Socket & {[dueKey]?: number | undefined}

/**
 * Node makes a timer after each reply and drops it at the next request. This makes it a moment later, so that a busy
 * connection needs none, and outside the request's scope, so that an idle one does not hold on to its last request.
 */
export function putOffIdleTimers(server: Server, event: 'connection' | 'secureConnection'): void {
	const outside = new AsyncResource('dx-server')
	const setNow = Socket.prototype.setTimeout
	const listed: IdleSocket[] = []

	function setTimers() {
		for (const socket of listed.splice(0)) {
			if (socket[dueKey]) setNow.call(socket, socket[dueKey])
			socket[dueKey] = undefined
		}
	}

	function setLater(this: IdleSocket, timeout: number, callback?: () => void): Socket {
		// A value that Node refuses must throw at its caller.
		const isLong = Number.isFinite(timeout) && timeout >= shortestTimeout && timeout >= server.keepAliveTimeout
		if (!isLong || callback || this.timeout) {
			if (this[dueKey]) this[dueKey] = 0
			return setNow.call(this, timeout, callback)
		}
		if (this[dueKey] === undefined && listed.push(this) === 1) {
			outside.runInAsyncScope(setTimeout, undefined, setTimers, delay).unref()
		}
		this[dueKey] = timeout
		return this
	}

	server.on(event, (socket: IdleSocket) => {
		socket[dueKey] = undefined
		socket.setTimeout = setLater
	})
}
