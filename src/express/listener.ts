import {storage} from '../core/scope.js'
import {isServed, markBridged} from '../transports/node/serve/sharing.js'
import {transportOf} from '../transports/node/transport.js'
import type {App} from './internals.js'

/**
 * After `createServer(app)`, a server that goes to `serve` would run the app twice, and once past the chain's guards.
 * The listener cannot just be removed, since socket.io hides it inside its own.
 */
export function ignoreAsListener(app: App): void {
	if (!markBridged(app)) return
	const {handle} = app
	app.handle = function (req, res, done) {
		const exchange = storage.getStore()?.exchange
		const isListener = done === undefined && isServed(req) && !(exchange && exchange === transportOf(req)?.exchange)
		if (!isListener) handle.call(this, req, res, done)
	}
}
