import type {IncomingMessage, ServerResponse} from 'node:http'
import {shortLived} from '../../../base/promise.js'
import {isDiscarded} from '../body/flow.js'

/** Sends `100 Continue` only once the body is wanted, so that a client need not send one that will be refused. */
export function continueOnNeed(req: IncomingMessage, res: ServerResponse): void {
	const {_read: read} = req
	const {writeHead} = res
	let hasAsked = false
	function ask() {
		if (!hasAsked && !res.headersSent && !isDiscarded(req)) res.writeContinue()
		hasAsked = true
	}
	req._read = shortLived(size => {
		req._read = read
		ask()
		req._read(size)
	})
	// A reply that is streamed may read the body after its head, when it is too late to ask.
	res.writeHead = shortLived((status: number, ...args: unknown[]) => {
		if (status >= 200 && status < 300 && !res.hasHeader('content-length')) ask()
		return Reflect.apply(writeHead, res, [status, ...args])
	})
}
