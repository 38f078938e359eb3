// All that is replaced on a server or a socket of the user's. Node has no event or option that would do instead.
import type {IncomingMessage, Server} from 'node:http'
import type {Socket} from 'node:net'

type ParsingSocket = Socket & {
	parser?: {onIncoming(req: IncomingMessage & {upgrade?: boolean}, keepAlive: boolean): number} | null
}
type IsWanted = (req: IncomingMessage) => boolean

/**
 * Node would hand over every request with an Upgrade header, such as Java's POST with `h2c`, and drop its body.
 * A listener cannot give one back, and `shouldUpgradeCallback` is an option only for a server that is yet to be made.
 */
export function keepOtherUpgradesOrdinary(
	server: Server & {shouldUpgradeCallback?: IsWanted},
	isWanted: IsWanted,
): void {
	const own = server.shouldUpgradeCallback
	if (own) {
		server.shouldUpgradeCallback = req => isWanted(req) && own.call(server, req)
		return
	}
	// Node 20 has no such callback, and decides in this method.
	const wrapParser = ({parser}: ParsingSocket) => {
		if (!parser) return
		const {onIncoming} = parser
		parser.onIncoming = (req, keepAlive) => {
			if (req.upgrade && req.method !== 'CONNECT') req.upgrade = isWanted(req)
			return onIncoming.call(parser, req, keepAlive)
		}
	}
	server.on('connection', wrapParser).on('secureConnection', wrapParser)
}

/** Until its upstream answers, this call is the only sign that a proxy has taken a handshake. */
export function onSetKeepAlive(socket: Socket, listener: () => void): void {
	const {setKeepAlive} = socket
	socket.setKeepAlive = (...settings) => {
		listener()
		return setKeepAlive.apply(socket, settings)
	}
}
