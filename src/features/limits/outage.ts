import {isKnownOutage} from '../../helpers/index.js'
import {DxError, reportError} from '../../index.js'
import type {Counter} from './stores.js'

/** Gives `undefined` where the store fails, and reports only the first of a run of failures. */
export function survivingOutages(counter: Counter, consequence: string) {
	let isFailing = false
	function noteFailure(cause: unknown): undefined {
		const message = `The store of rateLimit() failed. Until it is back, ${consequence}.`
		if (!isKnownOutage(cause, counter) && !isFailing) reportError(new DxError('DX_RATE_LIMIT_STORE', message, {cause}))
		isFailing = true
	}
	return (key: string) =>
		counter(key).then(counted => {
			isFailing = false
			return {...counted, giveBack: () => Promise.resolve(counted.giveBack()).catch(noteFailure)}
		}, noteFailure)
}
