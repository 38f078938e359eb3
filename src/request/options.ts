import {checkOptions, rules} from '../base/options.js'
import type {DxServerOptions} from '../core/exchange.js'

const size = rules.size()
const time = rules.lenient(rules.amount)
const flag = rules.lenient(rules.boolean)

/** The options that every way of serving takes. */
export const serverRules = {
	jsonBeautify: flag,
	disableEtag: flag,
	bodyLimit: rules.when(size.wants, given => size.read(given ?? 0) !== undefined),
	disposeTimeout: time,
	sendTimeout: time,
	// It is checked where it is used, since that takes a library.
	trustProxy: rules.any,
	onError: rules.lenient(rules.function),
}

const namesOnly = {...serverRules, bodyLimit: rules.any}

/** For options that come with a request, where a throw would end the process. A bad value fails when it is used. */
export function warnOfBadOptions(owner: string, options: DxServerOptions): void {
	checkOptions(owner, options, namesOnly)
}
