import {checkOption, rules} from '../base/options.js'
import {callSafely} from '../base/promise.js'
import {watch} from './done.js'
import {report} from './report.js'
import {enter, requestScope} from './scope.js'

/**
 * Keeps the request running if its client disconnects, for a response that other requests need too. `getSignal()` does
 * not abort, setters work, and the response passes through the hooks. This lasts until you call the returned function,
 * the request fails, or `ms` have passed since the disconnect. `onLeft` is called at the disconnect.
 */
export function outliveClient(ms: number, onLeft?: () => void): () => void {
	checkOption('The milliseconds of outliveClient()', ms, rules.delay())
	const {exchange} = requestScope('outliveClient()')
	const earlier = exchange.hold
	let conclude: (() => void) | undefined
	let timer: NodeJS.Timeout | undefined
	let isReleased = false
	function release() {
		isReleased = true
		clearTimeout(timer)
		conclude?.()
	}
	function hold(retry: () => void): boolean {
		if (isReleased) return earlier?.(retry) === true
		conclude = retry
		if (timer) return true
		timer = setTimeout(release, ms)
		// A Worker's timer may be a plain number.
		timer.unref?.()
		if (onLeft) enter(exchange, () => callSafely(onLeft, undefined, error => report(exchange, error)))
		return true
	}
	exchange.hold = hold
	watch(exchange)
	return release
}
