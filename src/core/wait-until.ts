import {DxError, kindOf} from '../base/errors.js'
import {isThenable, noop, track} from '../base/promise.js'
import {whenDone} from './done.js'
import {runInScope} from './inner-scopes.js'
import {report} from './report.js'
import {enter, storage} from './scope.js'

/**
 * Keeps the server, the Worker or the Lambda function alive for work that the reply does not wait for. A function runs
 * after the reply, with contexts of its own. A failure is reported.
 *
 * @example
 * waitUntil(() => sendWelcomeMail(address))
 */
export function waitUntil(work: PromiseLike<unknown> | (() => unknown)): void {
	if (typeof work !== 'function' && !isThenable(work)) {
		throw new DxError('DX_BAD_ARGUMENT', `waitUntil() needs a promise or a function, not ${kindOf(work)}`)
	}
	const exchange = storage.getStore()?.exchange
	const working = new Promise(resolve => {
		if (typeof work !== 'function') resolve(work)
		else if (exchange) whenDone(exchange, () => resolve(enter(exchange, () => runInScope(work))))
		else resolve(runInScope(work))
	})
	const done = working.then(noop, error => report(exchange, error))
	if (exchange?.transport.call) exchange.transport.call.waitUntil(done)
	else if (exchange?.host) track(exchange.host.work, done)
}
