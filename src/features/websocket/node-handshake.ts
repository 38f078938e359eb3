import type {WebSocket} from 'ws'
import {getReq, getRes} from '../../index.js'
import {upgradeOf} from './as-request.js'
import {badHandshake, headersToPassOn, notAHandshake, type Prepare} from './handshake.js'
import {loadWs} from './library.js'
import type {Settings} from './options.js'
import {asksForWebSocket, takesWebSockets} from './upgrade.js'
import {cutWhenCrowded} from './upkeep.js'

/** The handshake of a request to one of Node's servers, which the package ws checks and answers. */
export function nodeHandshake(): {base: Settings; prepare: Prepare} {
	const req = getReq()
	const upgrade = upgradeOf(req)
	if (upgrade === undefined)
		throw notAHandshake(asksForWebSocket(req) && !takesWebSockets(req), req.httpVersionMajor === 1)
	upgrade.isClaimed = true

	const prepare: Prepare = ({maxPayload, maxBuffered, perMessageDeflate, protocols}) => {
		const res = getRes()
		let accept: ((verified: boolean) => void) | undefined
		let fault = 'it is incomplete'
		let opened: WebSocket | undefined
		const server = new (loadWs().WebSocketServer)({
			noServer: true,
			clientTracking: false,
			maxPayload,
			perMessageDeflate,
			handleProtocols: protocols && (offered => protocols.find(name => offered.has(name)) ?? false),
			verifyClient: (_info, callback) => {
				accept = callback
			},
		})
		server.on('wsClientError', error => {
			fault = error.message
		})
		server.on('headers', lines => lines.push(...headersToPassOn(res.getHeaders()).map(line => line.join(': '))))
		server.handleUpgrade(req, upgrade.socket, upgrade.head, socket => {
			opened = socket
		})
		if (accept === undefined) throw badHandshake(fault)
		return onOpen =>
			upgrade.release(() => {
				accept?.(true)
				if (opened === undefined) return
				cutWhenCrowded(opened, maxBuffered)
				onOpen(opened, upgrade.socket, true)
			})
	}
	return {base: upgrade.settings, prepare}
}
