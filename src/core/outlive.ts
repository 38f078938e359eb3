import {checkOption, rules} from '../base/options.js'
import {watch} from './done.js'
import {requestScope} from './scope.js'

/**
 * For a reply that others need too. If the client leaves, the request goes on as if it were there: `getSignal()` does not
 * abort, setters work, and the reply passes through the hooks. That lasts until the function returned is called, the
 * request fails, or `ms` have passed since the client left.
 */
export function outliveClient(ms: number): () => void {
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
		timer ??= setTimeout(release, ms)
		// A Worker's timer may be a plain number.
		timer.unref?.()
		return true
	}
	exchange.hold = hold
	watch(exchange)
	return release
}
