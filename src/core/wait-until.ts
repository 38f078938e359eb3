import {DxError, kindOf} from '../base/errors.js'
import {isThenable, noop, track} from '../base/promise.js'
import {keepAlive, whenDone} from './done.js'
import {runWithCells} from './inner-scopes.js'
import {Job, processHost} from './job.js'
import {report} from './report.js'
import {enter, storage} from './scope.js'

/**
 * Keeps the server, the Worker or the Lambda function alive for work that the response does not wait for. A function
 * runs after the response, with contexts and a `getSignal()` of its own. A failure is reported.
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
		if (typeof work !== 'function') return resolve(work)
		const start = () => runWithCells(new Job(exchange), work)
		if (exchange) whenDone(exchange, () => resolve(enter(exchange, start)))
		else resolve(start())
	})
	const done = working.then(noop, error => report(exchange, error))
	if (exchange) keepAlive(exchange, done)
	else track(processHost().work, done)
}
