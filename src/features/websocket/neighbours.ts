// Node gives a handshake to every listener for `upgrade`, and none of them says whether it takes it.

import type {IncomingMessage, Server} from 'node:http'
import type {Socket} from 'node:net'
import {setImmediate as nextTurn, setTimeout as sleep} from 'node:timers/promises'
import {bindScope, reportError} from '../../index.js'
import {onSetKeepAlive} from './patches.js'

export type UpgradeListener = (req: IncomingMessage, socket: Socket, head: Buffer) => void

/** How long a listener has to answer if it shows no interest. After a second, socket.io would close the connection. */
const patience = 750
/** How long it has once it has turned keep-alive on, as a proxy does before it connects. */
const longPatience = 30_000

/**
 * Whether a listener answers every handshake, also those that are not its own. So does the one that ws adds for its
 * option `server`, as express-ws uses it, and that one has no mark but its name and its text.
 */
function takesAll(listener: UpgradeListener): boolean {
	return listener.name === 'upgrade' && /^[^{]*\{\s*this\.handleUpgrade\(/.test(String(listener))
}

/** socket.io may answer much later, and until then leaves only this mark. */
function isForEngineIo(req: IncomingMessage): boolean {
	return Object.hasOwn(req, '_query') && /[?&]EIO=/.test(req.url ?? '')
}

/**
 * A handshake on a server with other listeners. Those that pick their own are asked first, then the chain, and last
 * those that take all.
 */
export class Neighbours {
	private readonly start = performance.now()
	private readonly socket: Socket
	/** Earlier replies on this connection are no answer to the handshake. */
	private readonly writtenBefore: number
	private readonly offer: (toThoseWhoTakeAll: boolean) => void
	private showInterest = false

	constructor(server: Server, listeners: UpgradeListener[], args: Parameters<UpgradeListener>) {
		const [, socket] = args
		this.socket = socket.on('error', () => {})
		this.writtenBefore = socket.bytesWritten
		onSetKeepAlive(socket, () => {
			this.showInterest = true
		})
		// Bound, so that a listener which comes after the chain does not run in the chain's scope.
		this.offer = bindScope((toThoseWhoTakeAll: boolean) => {
			try {
				for (const listener of listeners) if (takesAll(listener) === toThoseWhoTakeAll) listener.apply(server, args)
			} catch (error) {
				reportError(error)
				socket.destroy()
			}
		})
	}

	get haveAnswered(): boolean {
		const {socket} = this
		return !socket.writable || socket.bytesWritten > this.writtenBefore || socket.listenerCount('data') > 0
	}

	/** Resolves to whether one of them takes the handshake, so that the chain need not run. */
	async takeFirst(req: IncomingMessage): Promise<boolean> {
		this.offer(false)
		await nextTurn()
		return isForEngineIo(req) || (this.showInterest ? this.answerInTime(() => patience) : this.haveAnswered)
	}

	/** Resolves to whether one of them takes a handshake to which the chain has given `status`, and no WebSocket. */
	async takeInstead(status: number): Promise<boolean> {
		const isRefusal = status >= 400 && status !== 404 && status !== 405
		if (this.haveAnswered || (isRefusal && !this.showInterest)) return this.haveAnswered
		if (!this.showInterest) this.offer(true)
		return this.answerInTime(() => (this.showInterest ? longPatience : patience))
	}

	/** A socket has no event for its first write. */
	private async answerInTime(limit: () => number): Promise<boolean> {
		while (!this.haveAnswered && performance.now() - this.start < limit()) await sleep(10, undefined, {ref: false})
		return this.haveAnswered
	}
}
