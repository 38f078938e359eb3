import {kindOf} from '../../helpers/index.js'
import {bindScope, DxError, getReq, getRes, getShutdownSignal, setTakeover} from '../../index.js'
import {upgradeOf} from './as-request.js'
import {holdEarlyMessages} from './early-messages.js'
import {notAHandshake, prepareHandshake} from './handshake.js'
import {callGuarded, guardListeners} from './listeners.js'
import {settingsOf, type WebSocketOptions} from './options.js'
import {refuseForeignOrigin} from './origin.js'
import type {ServerWebSocket} from './socket.js'
import {closeOnShutdown, cutWhenBehind, cutWhenSilent} from './upkeep.js'

/**
 * Answers by opening a WebSocket, and gives it to `handler`. The handler and the socket's listeners run in this
 * request's scope, and a failure in one closes only this socket. Throws a 426 for a request that is no handshake, and
 * a 403 for one from a foreign page.
 *
 * @example
 * setWebSocket(socket => {
 * 	socket.on('message', data => socket.send(`${user.value.name} said ${data}`))
 * })
 */
export function setWebSocket(handler: (socket: ServerWebSocket) => unknown, options?: WebSocketOptions): void {
	if (typeof handler !== 'function') {
		throw new DxError('DX_BAD_ARGUMENT', `setWebSocket() needs a function, not ${kindOf(handler)}`)
	}
	const req = getReq()
	const upgrade = upgradeOf(req)
	if (upgrade === undefined) throw notAHandshake(req)
	upgrade.isClaimed = true
	const settings = settingsOf('setWebSocket()', upgrade.settings, options)
	refuseForeignOrigin(settings.origin)
	const open = prepareHandshake(req, getRes(), upgrade, settings)
	const inScope = bindScope((action: () => void) => action())

	setTakeover(() => {
		const socket = open()
		if (socket === undefined) return
		guardListeners(socket, inScope)
		cutWhenBehind(socket, settings.maxBuffered)
		if (settings.pingInterval > 0) cutWhenSilent(socket, upgrade.socket, settings.pingInterval)
		inScope(() => {
			const handling = callGuarded(socket, handler, [socket])
			if (handling) holdEarlyMessages(socket, handling)
			closeOnShutdown(socket, upgrade.socket, getShutdownSignal())
		})
	})
}
