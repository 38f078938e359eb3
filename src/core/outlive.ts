import {checkOption, rules} from '../base/options.js'
import {callSafely} from '../base/promise.js'
import {watch} from './done.js'
import {report} from './report.js'
import {enter, requestScope} from './scope.js'

/**
 * For a reply that others need too. If the client leaves, the request goes on as if it were there: `getSignal()` does not
 * abort, setters work, and the reply passes through the hooks. That lasts until the function returned is called, the
 * request fails, or `ms` have passed since the client left. `onLeft` is told when it leaves.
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
