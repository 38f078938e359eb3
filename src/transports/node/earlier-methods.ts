// `res.end(await load())` picks its method before `load` runs. If that loads the request's first context with a dispose,
// the method is Node's own, which goes past the diversion and would send a body while the head is held back.
import {finishRequest} from '../../core/commit.js'
import {fail} from '../../core/respond.js'
import type {Parties} from './held.js'
import {hasHead, isInNodesEnd, wrapSend} from './internals.js'
import {ServerResponse} from './node-http.js'

/** Gives such a body its head, and holds such an end back until dispose is over. */
export function catchEarlierMethods({res, exchange}: Parties): void {
	const {transport} = exchange
	let disposal: Promise<unknown> | undefined
	wrapSend(res, (send, args) => {
		if (!hasHead(res)) {
			if (isInNodesEnd(res) && exchange.isPending) {
				disposal = finishRequest(exchange).catch(() => transport.cut())
			}
			transport.node?.commit()
			// Without a head, Node could not know that the bytes need a frame.
			if (res.chunkedEncoding && args[0] !== '') return Reflect.apply(ServerResponse.prototype.write, res, args)
		}
		if (disposal === undefined) return send()
		disposal.then(() => exchange.wasCut || send()).catch(error => fail(exchange, error))
		return true
	})
}
